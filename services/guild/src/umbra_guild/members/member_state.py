"""What became of a remembered member, worked out from what Discord reported."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Literal

import msgspec
from msgspec.structs import replace

from umbra_chassis.clock import moment
from umbra_chassis.sql import Connection
from umbra_contracts import guild_state
from umbra_discord import events
from umbra_discord.feed.event import GatewayEvent
from umbra_discord.payloads import AuditLogEntry, AuditType, Membership, was_read
from umbra_discord.snowflakes import created_at_ms
from umbra_guild.generated import members
from umbra_guild.generated.tables import MembersRow as Member

State = Literal["member", "kicked", "banned", "left"]
Change = Callable[[Member], Member]

# A ban and the removal that it causes arrive as two events, in either order.
_SAME_MOMENT = timedelta(seconds=2)


def state_of(member: Member) -> State:
    """Discord reports a kick and a free choice alike, so `kicked` needs evidence."""
    if member.left_at is None:
        return "member"
    if member.ban_stands:
        return "banned"
    if member.kicked_at and member.kicked_at >= _to_the_millisecond(member.joined_at):
        return "kicked"
    if member.banned_at and abs(member.banned_at - member.left_at) <= _SAME_MOMENT:
        return "kicked"
    return "left"


def present(member: Member, found: guild_state.Member) -> Member:
    """What Discord did not say, or said in an unreadable way, stays as it was."""
    joined_at = found.joined_at if isinstance(found, Membership) else None
    return replace(
        member,
        role_ids=list(found.roles) if was_read(found, "roles") else member.role_ids,
        joined_at=joined_at or member.joined_at,
        left_at=None,
        # Without the time of their return, an old kick would explain their next departure.
        kicked_at=member.kicked_at if joined_at else None,
        banned_at=None,
        ban_stands=False,
    )


def is_kick(entry: AuditLogEntry) -> bool:
    """Twitch and YouTube remove those whose subscription has ended, which is no attack."""
    return entry.action_type == AuditType.KICK and entry.integration_type is None


def kicked(member: Member, entry: AuditLogEntry) -> Member:
    at = datetime.fromtimestamp(created_at_ms(entry.id) / 1000, UTC)
    return replace(member, kicked_at=max(at, member.kicked_at or at))


def change_in(event: GatewayEvent) -> tuple[str, Change] | None:
    """Whom an event is about, and what it does to them."""
    at = moment(event.received_at)
    if found := events.MEMBERSHIP_ADD.read(event) or events.MEMBERSHIP_UPDATE.read(event):
        return found.id, lambda member: present(member, found)
    if user_id := events.MEMBER_REMOVE.read(event):
        return user_id, lambda m: replace(m, left_at=at) if at >= m.joined_at else m
    if ban := events.BAN_ADD.read(event):
        return ban.id, lambda member: replace(member, banned_at=at, ban_stands=True)
    if user_id := events.BAN_REMOVE.read(event):
        return user_id, lambda member: replace(member, ban_stands=False)
    if (entry := events.AUDIT_ENTRY.read(event)) and is_kick(entry) and entry.target_id:
        return entry.target_id, lambda member: kicked(member, entry)
    return None


async def save(conn: Connection, member: Member) -> None:
    await members.save_member(conn, **msgspec.structs.asdict(member))


def _to_the_millisecond(moment: datetime) -> datetime:
    return moment.replace(microsecond=moment.microsecond // 1000 * 1000)
