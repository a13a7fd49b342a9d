"""What containment must know of a guild, held in memory so that it need not ask first."""

import asyncio
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from msgspec.structs import replace

from umbra_contracts.guild_state import Member, Role
from umbra_discord import calls, events
from umbra_discord.errors import Code, DiscordRefused
from umbra_discord.feed.event import GatewayEvent
from umbra_discord.payloads import AuditLogEntry
from umbra_discord.rest import DiscordRest
from umbra_recovery.structure.objects import with_last_known

FOLLOWED = tuple(
    each.name
    for each in (
        events.GUILD_UPDATE,
        events.ROLE_CREATE,
        events.ROLE_UPDATE,
        events.ROLE_DELETE,
        events.MEMBER_UPDATE,
        events.MEMBER_REMOVE,
    )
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
    members: dict[str, Member] = field(default_factory=dict)
    """Only those who have done something that counts."""
    grants: dict[tuple[str, str], Grant] = field(default_factory=dict)
    """By member and role, when it was last given."""
    knows_recent_grants: bool = False
    refused_until: dict[str, float] = field(default_factory=dict)

    @classmethod
    async def fetch(cls, rest: DiscordRest, guild_id: str, user_id: str | None = None) -> Self:
        """With one member, fetched side by side."""
        view = cls(guild_id)
        fetches: list[Any] = [rest.send(calls.get_guild(guild_id), urgent=True)]
        guild, *_ = await asyncio.gather(*fetches, *[view.member(rest, user_id)] if user_id else [])
        view.owner_id = guild.settings.owner_id or ""
        view.roles = dict(guild.roles)
        return view

    def follow(self, event: GatewayEvent) -> None:
        if role := events.ROLE_CREATE.read(event) or events.ROLE_UPDATE.read(event):
            self.roles[role.id] = with_last_known(self.roles.get(role.id), role)
        elif role_id := events.ROLE_DELETE.read(event):
            self.roles.pop(role_id, None)
            for user_id, holder in self.members.items():
                held = tuple(each for each in holder.roles if each != role_id)
                self.members[user_id] = replace(holder, roles=held)
        elif guild := events.GUILD_UPDATE.read(event):
            self.owner_id = guild.settings.owner_id or self.owner_id
        elif gone := events.MEMBER_REMOVE.read(event):
            self.members.pop(gone, None)
        elif (member := events.MEMBER_UPDATE.read(event)) and member.id in self.members:
            for role_id in set(member.roles).difference(self.members[member.id].roles):
                known = self.grants.get((member.id, role_id))
                if known is None or known.at < event.received_at - _SAME_GRANT_S:
                    # Its entry, which names the giver, may never come.
                    self.grants[member.id, role_id] = Grant(event.received_at, None)
            self.members[member.id] = with_last_known(self.members[member.id], member)

    def note_grants(self, entry: AuditLogEntry) -> None:
        for role_id in entry.roles_added:
            at = entry.at.timestamp()
            self.grants[entry.target_id or "", role_id] = Grant(at, entry.actor_id)
            while self.grants[oldest := next(iter(self.grants))].at < at - _GRANTS_KEPT_S:
                del self.grants[oldest]

    async def member(self, rest: DiscordRest, user_id: str) -> Member | None:
        if user_id not in self.members:
            try:
                call = calls.get_member(self.guild_id, user_id)
                self.members[user_id] = await rest.send(call, urgent=True)
            except DiscordRefused as refusal:
                if refusal.code not in (Code.UNKNOWN_MEMBER, Code.UNKNOWN_USER):
                    raise
        return self.members.get(user_id)

    async def roles_of(self, rest: DiscordRest, user_id: str) -> tuple[str, ...]:
        return member.roles if (member := await self.member(rest, user_id)) else ()

    async def is_widely_held(self, rest: DiscordRest, role_id: str) -> bool:
        """@everyone, or a role of at least ten members and a quarter of the guild."""
        if role_id == self.guild_id:
            return True
        counts = await rest.send(calls.count_role_holders(self.guild_id), urgent=True)
        if (holders := counts.get(role_id, 0)) < _WIDE_MIN_MEMBERS:
            return False
        guild = await rest.send(calls.get_guild(self.guild_id, with_counts=True), urgent=True)
        return holders * 4 >= (guild.member_count or 0)
