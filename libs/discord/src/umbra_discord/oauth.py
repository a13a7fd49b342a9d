"""Discord's OAuth2: consent links, and the tokens that come of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar
from urllib.parse import urlencode

import aiohttp

from umbra_contracts.errors import Invalid, Unavailable
from umbra_discord.calls import Call
from umbra_discord.errors import DiscordRefused, DiscordUnavailable
from umbra_discord.payloads.application import read_token_reply
from umbra_discord.permissions import BOT_PERMISSIONS
from umbra_discord.rest import DiscordRest, bot_id_of
from umbra_discord.settings import DiscordSettings

T = TypeVar("T")

_TOKEN_ROUTE = "POST /oauth2/token"
_REJECTED = "Discord did not accept the authorisation. Start again."
_LONGEST_LIFE_S = 365 * 24 * 3600


@dataclass(frozen=True)
class Tokens:
    access_token: str = field(repr=False)
    refresh_token: str = field(repr=False)
    expires_in_s: int
    scopes: frozenset[str]


class GrantRejected(Invalid):
    """The code or refresh token is spent, expired or revoked."""

    default_code = "grant_rejected"


def _authorize_url(settings: DiscordSettings, **query: str) -> str:
    query = {"client_id": bot_id_of(settings.discord_token), **query}
    return f"{settings.discord_url}/oauth2/authorize?{urlencode(query)}"


def install_url(settings: DiscordSettings, guild_id: str | None = None) -> str:
    return _authorize_url(
        settings,
        scope="bot applications.commands",
        permissions=str(BOT_PERMISSIONS.value),
        **({"guild_id": guild_id} if guild_id else {}),
    )


def other_bot_url(settings: DiscordSettings, bot_id: str, guild_id: str) -> str:
    """Adds that bot with no permissions. All but the oldest bots have their application's id."""
    return _authorize_url(
        settings, client_id=bot_id, scope="bot applications.commands", guild_id=guild_id
    )


def consent_url(
    settings: DiscordSettings, scopes: Sequence[str], redirect_uri: str, state: str
) -> str:
    return _authorize_url(
        settings,
        response_type="code",
        scope=" ".join(scopes),
        redirect_uri=redirect_uri,
        state=state,
    )


class OAuth:
    def __init__(self, settings: DiscordSettings, rest: DiscordRest) -> None:
        self._client_secret = settings.discord_client_secret
        self._rest = rest

    async def exchange(self, code: str, redirect_uri: str) -> Tokens:
        try:
            return await self._grant("authorization_code", code=code, redirect_uri=redirect_uri)
        except DiscordRefused:
            raise GrantRejected(_REJECTED) from None

    async def refresh(self, refresh_token: str) -> Tokens:
        """A refresh token works once. `GrantRejected` means that the grant is gone for good."""
        try:
            return await self._grant("refresh_token", refresh_token=refresh_token)
        except DiscordRefused as refusal:
            if refusal.message == "invalid_grant":
                raise GrantRejected(_REJECTED) from None
            raise DiscordUnavailable(_TOKEN_ROUTE, f"HTTP {refusal.status}") from None

    async def revoke(self, token: str) -> None:
        """Ends every token that the user gave this application."""
        try:
            await self._post("/oauth2/token/revoke", {"token": token})
        except DiscordRefused:
            raise GrantRejected(_REJECTED) from None

    async def send_as_user(self, access_token: str, call: Call[T]) -> T:
        return await self._rest.send(call, authorization=f"Bearer {access_token}")

    async def get_as_user(self, access_token: str, path: str) -> Any:
        """The raw form of `send_as_user`, for programs that were written against it."""
        return await self._rest.request("GET", path, authorization=f"Bearer {access_token}")

    async def _grant(self, grant_type: str, **fields: str) -> Tokens:
        raw = await self._post("/oauth2/token", {"grant_type": grant_type, **fields})
        reply = read_token_reply(raw)
        # The old refresh token is spent by now, so whatever is usable in the reply is kept.
        refresh_token = (reply and reply.refresh_token) or fields.get("refresh_token")
        if not (reply and reply.access_token and refresh_token):
            raise DiscordUnavailable(_TOKEN_ROUTE, "an unreadable reply")
        life_s = min(reply.expires_in, _LONGEST_LIFE_S)
        return Tokens(reply.access_token, refresh_token, life_s, frozenset(reply.scope.split()))

    async def _post(self, path: str, fields: dict[str, str]) -> Any:
        if not self._client_secret:
            raise Unavailable("DISCORD_CLIENT_SECRET is not set.", code="oauth_not_configured")
        try:
            return await self._rest.request(
                "POST",
                path,
                form=lambda: aiohttp.FormData(fields),
                authorization=aiohttp.encode_basic_auth(self._rest.bot_id, self._client_secret),
            )
        except DiscordRefused as refusal:
            if refusal.status == 401 or refusal.message == "invalid_client":
                raise Unavailable(
                    "Discord refuses DISCORD_CLIENT_SECRET.", code="oauth_not_configured"
                ) from None
            raise
