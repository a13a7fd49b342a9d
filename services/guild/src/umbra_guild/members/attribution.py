"""Finds in the audit log who kicked, banned or pruned a remembered member."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta

from msgspec.structs import replace

from umbra_chassis.known_guilds import get_guild
from umbra_chassis.sql import Connection
from umbra_contracts.entitlement import Feature
from umbra_discord.audit_log import entries_since, with_true_actors
from umbra_discord.payloads import AuditLogEntry, AuditType
from umbra_discord.rest import DiscordRest
from umbra_guild import records
from umbra_guild.generated.tables import MembersRow as Member
from umbra_guild.members.member_state import SAME_MOMENT, was_kicked

NEAR_A_PRUNE = timedelta(seconds=5)
"""A prune names no members, so those who left this close to its entry count as pruned."""
_PAGE = 100
_KINDS = (AuditType.KICK, AuditType.BAN, AuditType.PRUNE)


def is_removal(entry: AuditLogEntry) -> bool:
    """Twitch and YouTube remove those whose subscription has ended, which is no attack."""
    return entry.action_type in _KINDS and entry.integration_type is None


def needs_whole_log(entry: AuditLogEntry) -> bool:
    """Whether only the entries around this one can say who did it."""
    return entry.action_type == AuditType.PRUNE or entry.actor_id is None


def is_unexplained(member: Member) -> bool:
    if member.banned_at:
        return member.banned_by is None
    return not (was_kicked(member) and member.kicked_by)


async def read_removals(rest: DiscordRest, guild_id: str, since: float) -> list[AuditLogEntry]:
    """A short log costs one call. A long one is read by kind, which skips most of it."""
    entries = await entries_since(rest, guild_id, since, most_pages=2) or []
    if len(entries) > _PAGE:
        for kind in _KINDS:
            entries += await entries_since(rest, guild_id, since, action_type=kind) or ()
    return [entry for entry in with_true_actors(entries) if is_removal(entry)]


def by_member(
    entries: Iterable[AuditLogEntry], remembered: Sequence[Member]
) -> dict[str, list[AuditLogEntry]]:
    """Each member's own entries, oldest first."""
    found: defaultdict[str, list[AuditLogEntry]] = defaultdict(list)
    prunes = []
    for entry in entries:
        if entry.action_type == AuditType.PRUNE:
            prunes.append(entry)
        elif entry.target_id:
            found[entry.target_id].append(entry)
    named = {
        member.user_id
        for member in remembered
        if any(entry.at >= member.joined_at for entry in found.get(member.user_id, ()))
    }
    for prune in prunes:
        near = sorted(
            (abs(member.left_at - prune.at), member.user_id)
            for member in remembered
            if member.left_at and member.user_id not in named
        )
        for distance, user_id in near[: prune.members_removed]:
            if distance <= NEAR_A_PRUNE:
                found[user_id].append(prune)
                named.add(user_id)
    return found


@dataclass(frozen=True)
class Attribution:
    """Records an entry on a member, with whether anti-nuke was there to judge it."""

    is_watched: bool
    owner_and_umbra: tuple[str, str]

    @classmethod
    async def load(cls, conn: Connection, guild_id: str, bot_id: str) -> "Attribution":
        record = await records.existing(conn, guild_id)
        known = record.known(await get_guild(conn, guild_id))
        is_watched = known.config.antinuke_enabled and known.allows(Feature.ANTINUKE_DETECT)
        return cls(is_watched, (record.profile.owner_discord_id, bot_id))

    def apply(self, member: Member, entry: AuditLogEntry) -> Member:
        if entry.at < member.joined_at:
            return member
        by = entry.actor_id
        unwatched = not self.is_watched and by not in (None, *self.owner_and_umbra)
        if entry.action_type == AuditType.BAN:
            if member.banned_by and member.banned_at:
                is_same = by in (None, member.banned_by) and entry.at <= member.banned_at
                if is_same or entry.at < member.banned_at - SAME_MOMENT:
                    return member
            return replace(member, banned_at=entry.at, banned_by=by, ban_unwatched=unwatched)
        if member.kicked_by and member.kicked_at and entry.at <= member.kicked_at:
            return member
        return replace(member, kicked_at=entry.at, kicked_by=by, kick_unwatched=unwatched)
