"""The round trip to Discord's consent page, for a login or a web join.

The `state` says what the trip is for, and is signed together with a cookie. So it works only in
the browser that set out, in any number of tabs, and the server stores nothing.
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
from umbra_gateway.visit import Visit

CALLBACK_PATH = "/api/v1/oauth/discord/callback"

_COOKIE = "umbra_consent"
_LIFETIME_S = 30 * 60
_LOCAL_PATH = re.compile(r"/(?!/)[A-Za-z0-9/_.~%?&=+:,-]{0,1500}")


class Trip(Model, omit_defaults=True):
    expires_at: int
    next_path: str = ""
    join_slug: str | None = None


def local_path(wanted: str | None) -> str:
    """Where to send the browser: the path asked for, unless it could lead off this site."""
    return wanted if wanted and _LOCAL_PATH.fullmatch(wanted) else "/guilds"


def set_out(
    visit: Visit, *, next_path: str = "", join_slug: str | None = None
) -> tuple[str, Cookie]:
    """The link to Discord, and the cookie to set with it."""
    nonce = visit.request.cookies.get(_COOKIE, "")
    if not re.fullmatch(r"[0-9a-f]{32}", nonce):
        nonce = secrets.token_hex(16)
    expires_at = int(visit.gateway.clock().timestamp()) + _LIFETIME_S
    trip = Trip(expires_at=expires_at, next_path=next_path, join_slug=join_slug)
    payload = base64.urlsafe_b64encode(msgspec.json.encode(trip)).decode().rstrip("=")
    url = consent_url(
        visit.gateway.settings,
        ["identify", "guilds.join" if join_slug else "guilds"],
        visit.public_url(CALLBACK_PATH),
        f"{payload}.{_signature(visit, nonce, payload)}",
    )
    return url, visit.cookie(_COOKIE, nonce, _LIFETIME_S)


def come_back(visit: Visit, state: str) -> Trip:
    payload, _, signature = state.partition(".")
    expected = _signature(visit, visit.request.cookies.get(_COOKIE, ""), payload)
    if hmac.compare_digest(signature.encode(), expected.encode()):
        trip = msgspec.json.decode(base64.urlsafe_b64decode(payload + "=="), type=Trip)
        if trip.expires_at > visit.gateway.clock().timestamp():
            return trip
    raise Invalid(
        "This link has expired or was started in another browser. Start again.", code="bad_state"
    )


def _signature(visit: Visit, nonce: str, payload: str) -> str:
    key = visit.gateway.settings.service_token.encode()
    return hmac.new(key, f"consent {nonce} {payload}".encode(), "sha256").hexdigest()
