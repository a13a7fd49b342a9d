"""What containment must know of a guild, held in memory so that it need not ask first."""

import asyncio
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import msgspec

from umbra_contracts.guild_state import Role
from umbra_discord.audit_log import AuditEntry, entry_time, roles_in
from umbra_discord.errors import Code, DiscordRefused
from umbra_discord.feed.event import GatewayEvent
from umbra_discord.permissions import roles_by_id
from umbra_discord.rest import DiscordRest

FOLLOWED = (
    *("GUILD_UPDATE", "GUILD_ROLE_CREATE", "GUILD_ROLE_UPDATE", "GUILD_ROLE_DELETE"),
    *("GUILD_MEMBER_UPDATE", "GUILD_MEMBER_REMOVE"),
)
_WIDE_MIN_MEMBERS = 10
_SAME_GRANT_S = 30
_GRANTS_KEPT_S = 3600


class Grant(NamedTuple):
    at: float
    giver_id: str | None


@dataclass
class GuildView:
    guild_id: str
    owner_id: str = ""
    roles: dict[str, Role] = field(default_factory=dict)
    members: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Only those who have done something that counts."""
    grants: dict[tuple[str, str], Grant] = field(default_factory=dict)
    """By member and role, when it was last given."""
    knows_recent_grants: bool = False
    refused_until: dict[str, float] = field(default_factory=dict)

    @classmethod
    async def fetch(cls, rest: DiscordRest, guild_id: str, user_id: str | None = None) -> Self:
        """With one member, fetched side by side."""
        view = cls(guild_id)
        fetches = [rest.request("GET", f"/guilds/{guild_id}", urgent=True)]
        guild, *_ = await asyncio.gather(*fetches, *[view.member(rest, user_id)] if user_id else [])
        view.owner_id = guild["owner_id"]
        view.roles = roles_by_id(guild["roles"])
        return view

    def follow(self, event: GatewayEvent) -> None:
        name, data = event.name, event.data()
        if name in ("GUILD_ROLE_CREATE", "GUILD_ROLE_UPDATE"):
            self.roles[data["role"]["id"]] = msgspec.convert(data["role"], Role)
        elif name == "GUILD_ROLE_DELETE":
            self.roles.pop(data["role_id"], None)
        elif name == "GUILD_UPDATE":
            self.owner_id = data["owner_id"]
        elif name == "GUILD_MEMBER_REMOVE":
            self.members.pop(data["user"]["id"], None)
        elif name == "GUILD_MEMBER_UPDATE" and (user_id := data["user"]["id"]) in self.members:
            for role_id in set(data["roles"]).difference(self.members[user_id]["roles"]):
                known = self.grants.get((user_id, role_id))
                if known is None or known.at < event.received_at - _SAME_GRANT_S:
                    # Its entry, which names the giver, may never come.
                    self.grants[user_id, role_id] = Grant(event.received_at, None)
            self.members[user_id] = data

    def note_grants(self, entry: AuditEntry) -> None:
        for role_id in roles_in(entry, "$add"):
            at = entry_time(entry)
            self.grants[entry["target_id"], role_id] = Grant(at, entry.get("user_id"))
            while self.grants[oldest := next(iter(self.grants))].at < at - _GRANTS_KEPT_S:
                del self.grants[oldest]

    async def member(self, rest: DiscordRest, user_id: str) -> dict[str, Any] | None:
        if user_id not in self.members:
            path = f"/guilds/{self.guild_id}/members/{user_id}"
            try:
                self.members[user_id] = await rest.request("GET", path, urgent=True)
            except DiscordRefused as refusal:
                if refusal.code not in (Code.UNKNOWN_MEMBER, Code.UNKNOWN_USER):
                    raise
        return self.members.get(user_id)

    async def is_widely_held(self, rest: DiscordRest, role_id: str) -> bool:
        """@everyone, or a role of at least ten members and a quarter of the guild."""
        if role_id == self.guild_id:
            return True
        base = f"/guilds/{self.guild_id}"
        holders = (await rest.request("GET", f"{base}/roles/member-counts", urgent=True)).get(
            role_id, 0
        )
        if holders < _WIDE_MIN_MEMBERS:
            return False
        guild = await rest.request("GET", base, query={"with_counts": "true"}, urgent=True)
        return bool(holders * 4 >= guild["approximate_member_count"])
