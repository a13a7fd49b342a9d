"""What became of a remembered member, worked out from what Discord reported."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from typing import Literal

import msgspec
from msgspec.structs import replace

from umbra_chassis.clock import moment
from umbra_chassis.sql import Connection
from umbra_contracts import guild_state
from umbra_discord import events
from umbra_discord.feed.event import GatewayEvent
from umbra_discord.payloads import was_read
from umbra_guild.generated import attacks, members
from umbra_guild.generated.tables import AttacksRow as Attack
from umbra_guild.generated.tables import MembersRow as Member

State = Literal["member", "kicked", "removed", "banned", "left"]
"""Only the `kicked` are brought back. The `removed` were thrown out, but not in an attack."""
Change = Callable[[Member], Member]

SAME_MOMENT = timedelta(seconds=2)
"""A ban, its audit entry and the removal that it causes arrive apart, in any order."""


async def with_states(conn: Connection, found: Sequence[Member]) -> list[tuple[Member, State]]:
    known = await attacks.list_attacks(conn, guild_ids=list({m.guild_id for m in found}))
    return [(m, state_of(m, [a for a in known if a.guild_id == m.guild_id])) for m in found]


def state_of(member: Member, guild_attacks: Sequence[Attack]) -> State:
    """Discord reports a kick and a free choice alike, so `kicked` needs evidence."""
    if member.left_at is None:
        return "member"
    if member.ban_stands:
        return "banned"
    left_by_ban = member.banned_at and member.banned_at <= member.left_at + SAME_MOMENT
    if not (was_kicked(member) or left_by_ban):
        return "left"
    kick_counts = (
        not was_kicked(member)
        or member.kick_unwatched
        or _in_an_attack(member.kicked_by, member.kicked_at, guild_attacks)
    )
    ban_counts = (
        member.banned_at is None
        or member.ban_unwatched
        or _in_an_attack(member.banned_by, member.banned_at, guild_attacks)
    )
    return "kicked" if kick_counts and ban_counts else "removed"


def was_kicked(member: Member) -> bool:
    """Whether they were kicked or pruned since they last joined."""
    return bool(member.kicked_at and member.kicked_at >= _to_the_millisecond(member.joined_at))


def _in_an_attack(actor_id: str | None, at: datetime | None, known: Sequence[Attack]) -> bool:
    return at is not None and any(
        actor_id in attack.suspect_ids
        and attack.started_at - SAME_MOMENT <= at <= (attack.ended_at or at)
        for attack in known
    )


def newcomer(guild_id: str, found: guild_state.Member, now: datetime) -> Member:
    blank = Member(
        guild_id, found.id, now, [], now, None, None, None, False, None, False, None, False
    )
    return present(blank, found)


def present(member: Member, found: guild_state.Member) -> Member:
    """What Discord did not say, or said in an unreadable way, stays as it was."""
    joined_at = found.joined_at
    return replace(
        member,
        role_ids=list(found.roles) if was_read(found, "roles") else member.role_ids,
        joined_at=joined_at or member.joined_at,
        left_at=None,
        # Without the time of their return, an old kick would explain their next departure.
        kicked_at=member.kicked_at if joined_at else None,
        banned_at=None,
        ban_stands=False,
        banned_by=None,
        ban_unwatched=False,
    )


def change_in(event: GatewayEvent) -> tuple[str, Change] | None:
    """Whom an event is about, and what it does to them."""
    at = moment(event.received_at)
    if found := events.MEMBER_ADD.read(event) or events.MEMBER_UPDATE.read(event):
        return found.id, lambda member: present(member, found)
    if user_id := events.MEMBER_REMOVE.read(event):
        return user_id, lambda m: replace(m, left_at=at) if at >= m.joined_at else m
    if ban := events.BAN_ADD.read(event):
        return ban.id, lambda member: replace(member, banned_at=at, ban_stands=True)
    if user_id := events.BAN_REMOVE.read(event):
        return user_id, lambda member: replace(member, ban_stands=False)
    return None


async def has_room(conn: Connection, guild_id: str, user_id: str, cap: int | None) -> bool:
    """Whether the plan's cap lets the guild remember this user. One it has already stays."""
    return (
        cap is None
        or await members.get_member(conn, guild_id=guild_id, user_id=user_id) is not None
        or (await members.count_members(conn, guild_id=guild_id) or 0) < cap
    )


async def save(conn: Connection, member: Member) -> None:
    await members.save_member(conn, **msgspec.structs.asdict(member))


def _to_the_millisecond(moment: datetime) -> datetime:
    return moment.replace(microsecond=moment.microsecond // 1000 * 1000)
