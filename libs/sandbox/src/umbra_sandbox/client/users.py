"""What users do and see outside a guild: their settings, messages and consent."""

import msgspec

from umbra_sandbox.client.connection import Connection, SandboxError
from umbra_sandbox.client.records import SandboxUser
from umbra_sandbox.discord.model import Json


class UserControls(Connection):
    async def create_user(self, name: str | None = None, *, age_days: float = 0) -> SandboxUser:
        """A user who is in no guild."""
        body = {"name": name, "age_days": age_days}
        return msgspec.convert(await self.control("POST", "/users", body), SandboxUser)

    async def user(self, user_id: str) -> SandboxUser:
        return msgspec.convert(await self.control("GET", f"/users/{user_id}"), SandboxUser)

    async def close_dms(self, user_id: str, closed: bool = True) -> None:
        await self.control("PATCH", f"/users/{user_id}", {"dms_open": not closed})

    async def set_locale(self, user_id: str, locale: str) -> None:
        await self.control("PATCH", f"/users/{user_id}", {"locale": locale})

    async def set_mfa(self, user_id: str, enabled: bool) -> None:
        """For a bot, this stands for its owner's account."""
        await self.control("PATCH", f"/users/{user_id}", {"mfa_enabled": enabled})

    async def messages(
        self,
        *,
        user_id: str | None = None,
        channel_id: str | None = None,
        guild_id: str | None = None,
    ) -> list[Json]:
        """The messages in a user's DMs, a channel or all of a guild's channels, oldest first."""
        query = {"user_id": user_id, "channel_id": channel_id, "guild_id": guild_id}
        return list(await self.control("GET", "/messages", **query))

    async def consent(self, authorize_url: str, user_id: str, *, allow: bool = True) -> str:
        """Answer an OAuth2 link as the user. Gives the URL that the browser is sent back to."""
        answer = {"user_id": user_id} | ({} if allow else {"deny": "1"})
        async with self._http.get(authorize_url, params=answer, allow_redirects=False) as response:
            if "Location" not in response.headers:
                raise SandboxError("GET", authorize_url, response.status, await response.text())
            return response.headers["Location"]

    async def deauthorize(self, user_id: str) -> None:
        """The user removes Umbra from their authorised apps, which ends all their tokens."""
        await self.control("DELETE", f"/users/{user_id}/authorization")
