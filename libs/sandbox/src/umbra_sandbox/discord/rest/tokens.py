"""OAuth2 tokens: the exchange of a code, single-use refresh, and revocation."""

import secrets
import time

from aiohttp import BasicAuth

from umbra_sandbox.accounts import APPLICATION_ID, CLIENT_SECRET
from umbra_sandbox.discord import payloads
from umbra_sandbox.discord.errors import ApiError, http_error
from umbra_sandbox.discord.model import Grant, Json
from umbra_sandbox.discord.rest.call import Call
from umbra_sandbox.discord.rest.routing import Routes
from umbra_sandbox.discord.world import timestamp

routes = Routes()


def _oauth_error(error: str, description: str | None = None, status: int = 400) -> ApiError:
    details = {"error_description": description} if description else {}
    return ApiError(status, {"error": error} | details)


def _read_form(call: Call) -> dict[str, str]:
    if call.request.content_type != "application/x-www-form-urlencoded":
        raise _oauth_error("invalid_request", "The body must be form-encoded.")
    fields: dict[str, str] = call.body
    try:
        basic = BasicAuth.decode(call.request.headers.get("Authorization", ""))
        client = (basic.login, basic.password)
    except ValueError:
        client = (fields.get("client_id", ""), fields.get("client_secret", ""))
    if client != (APPLICATION_ID, CLIENT_SECRET):
        raise _oauth_error("invalid_client", status=401)
    return fields


@routes("POST", "/oauth2/token", limit=None, auth="none")
def issue_token(call: Call) -> Json:
    world, settings, fields = call.world, call.settings, _read_form(call)
    match fields.get("grant_type"):
        case "authorization_code":
            spent = world.codes.pop(fields.get("code", ""), None)
            if spent and spent.redirect_uri != fields.get("redirect_uri"):
                raise _oauth_error("invalid_grant", 'Invalid "redirect_uri" in request.')
        case "refresh_token":
            spent = world.refresh_tokens.pop(fields.get("refresh_token", ""), None)
        case _:
            raise _oauth_error("unsupported_grant_type")
    now = world.now()
    if spent is None or spent.expired(now):
        raise _oauth_error("invalid_grant")

    world.access_tokens.pop(spent.access_token or "", None)
    access, refresh = secrets.token_urlsafe(22), secrets.token_urlsafe(22)
    lifetime = settings.refresh_token_seconds
    world.access_tokens[access] = Grant(
        spent.user_id, spent.scopes, now + settings.access_token_seconds
    )
    world.refresh_tokens[refresh] = Grant(
        spent.user_id,
        spent.scopes,
        None if lifetime is None else now + lifetime,
        access_token=access,
    )
    guild = world.guilds.get(spent.guild_id or "")
    return {
        "token_type": "Bearer",
        "access_token": access,
        "expires_in": settings.access_token_seconds,
        "refresh_token": refresh,
        "scope": " ".join(spent.scopes),
        **({"guild": payloads.guild(guild)} if guild else {}),
    }


@routes("POST", "/oauth2/token/revoke", limit=None, auth="none")
def revoke_token(call: Call) -> Json:
    world, token = call.world, _read_form(call).get("token", "")
    if grant := world.access_tokens.get(token) or world.refresh_tokens.get(token):
        world.revoke_authorization(grant.user_id)
    return {}


@routes("GET", "/oauth2/@me", auth="bot_or_bearer")
def get_authorization(call: Call) -> Json:
    if (grant := call.grant) is None:
        raise http_error(401)
    seconds_left = (grant.expires_at or 0) - call.world.now()
    return {
        "application": payloads.application(call.world, call.world.umbra),
        "scopes": grant.scopes,
        "expires": timestamp(time.time() + seconds_left),
        **({"user": payloads.user(call.user)} if "identify" in grant.scopes else {}),
    }
