"""Making guilds, and what happens to them outside the bot API."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import msgspec

from umbra_sandbox.client.connection import Connection
from umbra_sandbox.client.records import SandboxBot, SandboxGuild, SandboxUser
from umbra_sandbox.discord.model import Json
from umbra_sandbox.templating import SMALL


class GuildControls(Connection):
    async def create_guild(
        self,
        template: Mapping[str, Any] | None = None,
        *,
        owner: SandboxUser | None = None,
        name: str | None = None,
        premium_tier: int = 0,
        features: Iterable[str] = (),
        age_days: float | None = None,
    ) -> SandboxGuild:
        """A guild made from a Discord template (`layouts.SMALL` by default), without Umbra."""
        options = {
            "owner_id": owner and owner.id,
            "name": name,
            "premium_tier": premium_tier,
            "features": list(features),
            "age_days": age_days,
        }
        body = {**(SMALL if template is None else template), "sandbox": options}
        made = await self.control("POST", "/guilds", body)
        return SandboxGuild(made["guild_id"], msgspec.convert(made["owner"], SandboxUser))

    async def delete_guild(self, guild_id: str) -> None:
        await self.control("DELETE", f"/guilds/{guild_id}")

    async def add_actor(
        self,
        guild_id: str,
        roles: Iterable[str] = (),
        bot: bool = False,
        *,
        user: SandboxUser | None = None,
        name: str | None = None,
        age_days: float | None = None,
    ) -> SandboxUser:
        """A member who can call the API. With `user`, that existing user joins or rejoins."""
        body = {
            "roles": list(roles),
            "bot": bot,
            "user_id": user and user.id,
            "name": name,
            "age_days": age_days,
        }
        actor = await self.control("POST", f"/guilds/{guild_id}/actors", body)
        return msgspec.convert(actor, SandboxUser)

    async def add_members(
        self, guild_id: str, count: int, roles: Iterable[str] = (), *, age_days: float | None = None
    ) -> list[str]:
        """Many members at once. Gives their ids; `user` gives the token of any of them."""
        body = {"count": count, "roles": list(roles), "age_days": age_days}
        return list((await self.control("POST", f"/guilds/{guild_id}/members", body))["ids"])

    async def use_invite(self, code: str, user: SandboxUser | None = None) -> SandboxUser:
        """That user, or a new one, joins by the invite and gets its roles."""
        joined = await self.control("POST", f"/invites/{code}/uses", {"user_id": user and user.id})
        return msgspec.convert(joined, SandboxUser)

    async def leave(self, guild_id: str, user_id: str) -> None:
        """The user leaves by choice, so there is no audit entry."""
        await self.control("DELETE", f"/guilds/{guild_id}/members/{user_id}")

    async def change_own_roles(
        self, guild_id: str, user_id: str, add: Iterable[str] = (), remove: Iterable[str] = ()
    ) -> None:
        """As onboarding or a linked role does it: the member is logged as the actor."""
        body = {"add": list(add), "remove": list(remove)}
        await self.control("POST", f"/guilds/{guild_id}/members/{user_id}/own-roles", body)

    async def sync_subscriber(
        self,
        guild_id: str,
        user_id: str,
        add: Iterable[str] = (),
        remove: Iterable[str] = (),
        *,
        kick: bool = False,
        integration_type: Literal["twitch", "youtube"] = "twitch",
    ) -> None:
        """An integration changes a member's roles, or kicks them."""
        body = {
            "add": list(add),
            "remove": list(remove),
            "kick": kick,
            "integration_type": integration_type,
        }
        await self.control("POST", f"/guilds/{guild_id}/members/{user_id}/sync", body)

    async def install(
        self,
        guild_id: str,
        permissions: int | None = None,
        *,
        on_top: bool = True,
        added_by: SandboxUser | None = None,
    ) -> str:
        """Add Umbra, by default with Administrator. Gives the bot's user id."""
        body = {"permissions": permissions, "on_top": on_top, "added_by": added_by and added_by.id}
        return str((await self.control("POST", f"/guilds/{guild_id}/install", body))["id"])

    async def kick_umbra(self, guild_id: str) -> None:
        await self.control("DELETE", f"/guilds/{guild_id}/install")

    async def add_bot(
        self,
        guild_id: str,
        permissions: int | None = None,
        *,
        added_by: SandboxUser | None = None,
        name: str = "Other Bot",
        on_top: bool = False,
        age_days: float | None = None,
    ) -> SandboxBot:
        """Another application's bot, with a managed role (Administrator by default)."""
        body = {
            "permissions": permissions,
            "on_top": on_top,
            "added_by": added_by and added_by.id,
            "name": name,
            "age_days": age_days,
        }
        bot = await self.control("POST", f"/guilds/{guild_id}/bots", body)
        return msgspec.convert(bot, SandboxBot)

    async def transfer_ownership(self, guild_id: str, user_id: str) -> None:
        await self.control("PATCH", f"/guilds/{guild_id}", {"owner_id": user_id})

    async def set_outage(self, guild_id: str, on: bool) -> None:
        await self.control("PATCH", f"/guilds/{guild_id}", {"unavailable": on})

    async def set_boosts(self, guild_id: str, tier: int) -> None:
        """Set the boost tier, along with the features that it brings or takes away."""
        await self.control("PATCH", f"/guilds/{guild_id}", {"premium_tier": tier})

    async def require_mfa(self, guild_id: str, on: bool = True) -> None:
        await self.control("PATCH", f"/guilds/{guild_id}", {"mfa_level": int(on)})

    async def set_vanity_url(self, guild_id: str, code: str | None) -> None:
        """As the owner would. No bot can."""
        await self.control("PATCH", f"/guilds/{guild_id}", {"vanity_url_code": code or ""})

    async def detect_raid(self, guild_id: str, on: bool = True) -> None:
        """Set or clear Discord's own verdict, `incidents_data.raid_detected_at`."""
        await self.control("PATCH", f"/guilds/{guild_id}", {"raid_detected": on})

    async def send_event(self, guild_id: str, event: str, data: object) -> None:
        """Send Umbra a gateway event as it is. Nothing in the guild changes."""
        await self.control("POST", f"/guilds/{guild_id}/events", {"event": event, "data": data})

    async def distort(self, guild_id: str, object_id: str, fields: Json | None) -> None:
        """Lay fields over a role, channel, emoji, sticker, rule or member. None stops it."""
        body = {"object_id": object_id, "fields": fields}
        await self.control("POST", f"/guilds/{guild_id}/distortions", body)

    async def churn(self, guild_ids: Iterable[str], events: int, seconds: float = 0) -> None:
        """Change nicknames round the guilds, one gateway event each, spread over `seconds`."""
        body = {"guild_ids": list(guild_ids), "events": events, "seconds": seconds}
        await self.control("POST", "/churn", body)

    async def calls(self, guild_id: str) -> list[Json]:
        """The answered calls on a guild: `at`, `user_id`, `method`, `path` and `status`."""
        return list(await self.control("GET", f"/guilds/{guild_id}/calls"))

    async def bot_requests(self) -> list[Json]:
        """Umbra's latest requests, with their bodies and the responses they got."""
        return list(await self.control("GET", "/requests"))
