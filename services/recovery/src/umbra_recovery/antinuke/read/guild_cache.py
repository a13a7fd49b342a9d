"""What judge and containment must know of a guild, held in memory so that it need not ask first."""

import asyncio
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from msgspec.structs import replace

from umbra_contracts.guild_state import Channel, Member, Role
from umbra_discord import calls, events
from umbra_discord.errors import Code, DiscordRefused
from umbra_discord.feed.event import GatewayEvent
from umbra_discord.payloads import AuditLogEntry
from umbra_discord.permissions import DANGEROUS
from umbra_discord.rest import DiscordRest
from umbra_discord.snowflakes import created_at_ms
from umbra_recovery.structure.objects import unreadable_fields, with_last_known

FOLLOWED = tuple(
    each.name
    for each in (
        events.GUILD_UPDATE,
        events.ROLE_CREATE,
        events.ROLE_UPDATE,
        events.ROLE_DELETE,
        events.MEMBER_UPDATE,
        events.MEMBER_REMOVE,
        events.CHANNEL_CREATE,
        events.CHANNEL_UPDATE,
        events.CHANNEL_DELETE,
    )
)
_WIDE_FROM, _ALWAYS_WIDE_FROM = 10, 100
_DELETIONS_KEPT = 1000
_DANGEROUS = int(DANGEROUS)
_SAME_GRANT_S = 30
_GRANTS_KEPT_S = 3600


class Grant(NamedTuple):
    at: float
    giver_id: str | None


@dataclass
class GuildCache:
    guild_id: str
    owner_id: str = ""
    roles: dict[str, Role] = field(default_factory=dict)
    holders: dict[str, int] = field(default_factory=dict)
    """By role, also a deleted one. It is never counted down, or emptying a role would excuse its
    deletion."""
    managed_ids: set[str] = field(default_factory=set)
    """Also of deleted roles."""
    size: int = 0
    channels: dict[str, Channel] = field(default_factory=dict)
    """As the mirror had them, and as events have changed them since."""
    last_written: dict[str, float] = field(default_factory=dict)
    """Of the latest channels to be deleted, when their last message was written."""
    members: dict[str, Member] = field(default_factory=dict)
    """Only those who have done something that counts."""
    grants: dict[tuple[str, str], Grant] = field(default_factory=dict)
    """By member and role, when it was last given."""
    knows_recent_grants: bool = False
    refused_until: dict[str, float] = field(default_factory=dict)

    @classmethod
    async def fetch(cls, rest: DiscordRest, guild_id: str, user_id: str | None = None) -> Self:
        """With one member, fetched side by side."""
        cache = cls(guild_id)
        fetches: list[Any] = [
            rest.send(calls.get_guild(guild_id, with_counts=True), urgent=True),
            _count_holders(rest, guild_id),
        ]
        guild, holders, *_ = await asyncio.gather(
            *fetches, *[cache.member(rest, user_id)] if user_id else []
        )
        cache.owner_id = guild.settings.owner_id or ""
        cache.size = guild.member_count or 0
        for role in guild.roles.values():
            cache.put_role(role)
        cache.holders |= dict.fromkeys(cache.roles, 1) if holders is None else holders
        return cache

    def put_role(self, role: Role) -> None:
        self.roles[role.id] = with_last_known(self.roles.get(role.id), role)
        self.holders.setdefault(role.id, 0)
        if role.managed:
            self.managed_ids.add(role.id)

    def follow(self, event: GatewayEvent) -> None:
        if role := events.ROLE_CREATE.read(event) or events.ROLE_UPDATE.read(event):
            self.put_role(role)
        elif channel := events.CHANNEL_CREATE.read(event) or events.CHANNEL_UPDATE.read(event):
            self.channels[channel.id] = with_last_known(self.channels.get(channel.id), channel)
        elif channel := events.CHANNEL_DELETE.read(event):
            self.channels.pop(channel.id, None)
            message_id = events.CHANNEL_DELETE_USE.read(event)
            self.last_written[channel.id] = created_at_ms(message_id) / 1000 if message_id else 0
            if len(self.last_written) > _DELETIONS_KEPT:
                del self.last_written[next(iter(self.last_written))]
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
            at, key = entry.at.timestamp(), (entry.target_id or "", role_id)
            if role_id in self.holders and self.grants.get(key) != (at, entry.actor_id):
                self.holders[role_id] += 1
            self.grants[key] = Grant(at, entry.actor_id)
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

    def is_wide(self, role_id: str | None) -> bool:
        """@everyone, or a role of a hundred members, or of ten and a quarter of the guild."""
        holders = self.holders.get(role_id or "", 0)
        is_large_share = holders >= _WIDE_FROM and holders * 4 >= self.size
        return role_id == self.guild_id or is_large_share or holders >= _ALWAYS_WIDE_FROM

    def power_of(self, role_ids: Iterable[str]) -> int:
        """The dangerous permissions of these roles."""
        bits = 0
        for role_id in role_ids:
            if role := self.roles.get(role_id):
                bits |= int(role.permissions)
        return bits & _DANGEROUS

    def role_of_bot(self, bot_id: str | None) -> Role | None:
        return next(
            (r for r in self.roles.values() if bot_id and r.tags.get("bot_id") == bot_id), None
        )

    def only_restricts(self, role: Role) -> bool:
        """As Muted does: it adds no permission, and more channels deny it something than allow."""
        everyone = self.roles.get(self.guild_id)
        added = int(role.permissions) & ~int(everyone.permissions if everyone else 0)
        if role.id not in self.roles or added or unreadable_fields(role):
            return False
        own = [
            o for c in self.channels.values() for o in c.permission_overwrites if o.id == role.id
        ]
        is_armed = any(int(each.allow) & _DANGEROUS for each in own)
        return not is_armed and sum((each.deny != "0") - (each.allow != "0") for each in own) > 0


async def _count_holders(rest: DiscordRest, guild_id: str) -> dict[str, int] | None:
    try:
        return await rest.send(calls.count_role_holders(guild_id), urgent=True)
    except DiscordRefused:
        return None
