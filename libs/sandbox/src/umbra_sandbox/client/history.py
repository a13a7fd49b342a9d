"""Giving a guild a past."""

from collections.abc import Iterable

from umbra_sandbox.client.connection import Connection
from umbra_sandbox.client.records import SandboxUser


class HistoryControls(Connection):
    async def add_channel(
        self,
        guild_id: str,
        name: str,
        *,
        age_days: float,
        by: SandboxUser | None = None,
        type: int = 0,
        parent_id: str | None = None,
    ) -> str:
        """A channel that `by` made that long ago, as the audit log says too."""
        body = {
            "name": name,
            "age_days": age_days,
            "user_id": by and by.id,
            "type": type,
            "parent_id": parent_id,
        }
        return str((await self.control("POST", f"/guilds/{guild_id}/channels", body))["id"])

    async def add_threads(
        self,
        guild_id: str,
        channel_id: str,
        count: int,
        *,
        age_days: float = 365,
        by: SandboxUser | None = None,
        archived: bool = False,
    ) -> list[str]:
        """Public threads, or a forum's posts, with one message each."""
        body = {"count": count, "age_days": age_days, "user_id": by and by.id, "archived": archived}
        path = f"/guilds/{guild_id}/channels/{channel_id}/threads"
        return list((await self.control("POST", path, body))["ids"])

    async def add_messages(
        self,
        guild_id: str,
        channel_id: str,
        count: int,
        user_ids: Iterable[str] = (),
        *,
        age_days: float = 0,
    ) -> list[str]:
        """Messages by those users in turn, or by the owner. No event tells of them."""
        body = {"count": count, "user_ids": list(user_ids), "age_days": age_days}
        path = f"/guilds/{guild_id}/channels/{channel_id}/messages"
        return list((await self.control("POST", path, body))["ids"])
