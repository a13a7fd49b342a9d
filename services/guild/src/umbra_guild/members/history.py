"""What became of a remembered member, worked out from what Discord reported."""

from datetime import UTC, datetime, timedelta
from typing import Any, Literal

import msgspec
from msgspec.structs import replace

from umbra_chassis.sql import Connection
from umbra_discord.audit_log import AuditEntry
from umbra_discord.snowflakes import created_at_ms
from umbra_guild.generated import members
from umbra_guild.generated.tables import MembersRow as Member

State = Literal["member", "kicked", "banned", "left"]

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


def present(member: Member, discord_member: dict[str, Any]) -> Member:
    joined_at = discord_member.get("joined_at")
    return replace(
        member,
        role_ids=discord_member["roles"],
        joined_at=datetime.fromisoformat(joined_at) if joined_at else member.joined_at,
        left_at=None,
        banned_at=None,
        ban_stands=False,
    )


def kicked(member: Member, audit_entry: AuditEntry) -> Member:
    at = datetime.fromtimestamp(created_at_ms(audit_entry["id"]) / 1000, UTC)
    return replace(member, kicked_at=max(at, member.kicked_at or at))


def after_event(member: Member, name: str, payload: dict[str, Any], at: datetime) -> Member:
    match name:
        case "GUILD_MEMBER_ADD" | "GUILD_MEMBER_UPDATE":
            return present(member, payload)
        case "GUILD_MEMBER_REMOVE":
            return replace(member, left_at=at) if at >= member.joined_at else member
        case "GUILD_BAN_ADD":
            return replace(member, banned_at=at, ban_stands=True)
        case "GUILD_BAN_REMOVE":
            return replace(member, ban_stands=False)
    return kicked(member, payload)


async def save(conn: Connection, member: Member) -> None:
    await members.save_member(conn, **msgspec.structs.asdict(member))


def _to_the_millisecond(moment: datetime) -> datetime:
    return moment.replace(microsecond=moment.microsecond // 1000 * 1000)
