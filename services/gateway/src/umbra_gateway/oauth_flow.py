"""The round trip to Discord's consent page, for a login or a web join.

The `state` says what the trip is for, and is signed together with a cookie. So it works only in
the browser that started it, in any number of tabs, and the server stores nothing.
"""

import base64
import hmac
import re
import secrets

import msgspec
from litestar.datastructures import Cookie

from umbra_contracts.base import Model
from umbra_contracts.errors import Invalid
from umbra_discord.oauth import consent_url
from umbra_gateway.context import RequestContext

CALLBACK_PATH = "/api/v1/oauth/discord/callback"

_COOKIE = "umbra_consent"
_LIFETIME_S = 30 * 60
_LOCAL_PATH = re.compile(r"/(?!/)[A-Za-z0-9/_.~%?&=+:,-]{0,1500}")


class OAuthState(Model, omit_defaults=True):
    expires_at: int
    next_path: str = ""
    join_slug: str | None = None
    to_replacement: bool = False


def local_path(wanted: str | None) -> str:
    """Where to send the browser: the path asked for, unless it could lead off this site."""
    return wanted if wanted and _LOCAL_PATH.fullmatch(wanted) else "/guilds"


def start(
    context: RequestContext,
    *,
    next_path: str = "",
    join_slug: str | None = None,
    to_replacement: bool = False,
) -> tuple[str, Cookie]:
    """The link to Discord, and the cookie to set with it."""
    nonce = context.request.cookies.get(_COOKIE, "")
    if not re.fullmatch(r"[0-9a-f]{32}", nonce):
        # Two links on one page share the cookie.
        nonce = context.request.state.setdefault("consent_nonce", secrets.token_hex(16))
    expires_at = int(context.gateway.clock().timestamp()) + _LIFETIME_S
    oauth_state = OAuthState(
        expires_at=expires_at,
        next_path=next_path,
        join_slug=join_slug,
        to_replacement=to_replacement,
    )
    payload = base64.urlsafe_b64encode(msgspec.json.encode(oauth_state)).decode().rstrip("=")
    url = consent_url(
        context.gateway.settings,
        ["identify", "guilds.join" if join_slug else "guilds"],
        context.public_url(CALLBACK_PATH),
        f"{payload}.{_signature(context, nonce, payload)}",
    )
    return url, context.cookie(_COOKIE, nonce, _LIFETIME_S)


def check_state(context: RequestContext, state: str) -> OAuthState:
    payload, _, signature = state.partition(".")
    expected = _signature(context, context.request.cookies.get(_COOKIE, ""), payload)
    if hmac.compare_digest(signature.encode(), expected.encode()):
        oauth_state = msgspec.json.decode(base64.urlsafe_b64decode(payload + "=="), type=OAuthState)
        if oauth_state.expires_at > context.gateway.clock().timestamp():
            return oauth_state
    raise Invalid(
        "This link has expired or was started in another browser. Start again.", code="bad_state"
    )


def _signature(context: RequestContext, nonce: str, payload: str) -> str:
    key = context.gateway.settings.service_token.encode()
    return hmac.new(key, f"consent {nonce} {payload}".encode(), "sha256").hexdigest()
