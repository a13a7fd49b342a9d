"""Which snapshots someone may copy out of guilds that they do not own."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

from umbra_chassis.known_guilds import get_guild
from umbra_chassis.sql import Connection
from umbra_contracts.api.rescue import RESCUERS_TIME
from umbra_contracts.api.snapshots import CopyRight, CopySource
from umbra_recovery.context import Context
from umbra_recovery.generated import former_owners, rescue
from umbra_recovery.snapshot import damage


@dataclass(frozen=True)
class CopyAccess:
    guild_id: str
    right: CopyRight
    until: datetime | None = None
    snapshot_ids: Collection[UUID] | None = None
    """The snapshots that may be copied. None means all of them."""

    def includes(self, snapshot_id: UUID) -> bool:
        return self.snapshot_ids is None or snapshot_id in self.snapshot_ids


async def copy_access_of(conn: Connection, user_id: str, now: datetime) -> list[CopyAccess]:
    found = await _of_former_owner(conn, user_id, now)
    uses = await rescue.list_rescue_keys_used_by(conn, user_id=user_id, since=now - RESCUERS_TIME)
    for use in uses:
        if grant := await of_key(conn, use.guild_id, use.owner_id, use.used_at, now):
            found.append(grant)
    return found


async def of_key(
    conn: Connection, guild_id: str, owner_id: str, used_at: datetime, now: datetime
) -> CopyAccess | None:
    """A key opens what its maker could copy."""
    until = used_at + RESCUERS_TIME
    if (await get_guild(conn, guild_id)).owner_id == owner_id:
        return CopyAccess(guild_id, "rescue_key", until)
    for own in await _of_former_owner(conn, owner_id, now):
        if own.guild_id == guild_id:
            return CopyAccess(
                guild_id, "rescue_key", min(until, own.until or until), own.snapshot_ids
            )
    return None


async def source_of(context: Context, conn: Connection, grants: list[CopyAccess]) -> CopySource:
    """`grants` are to one guild. The first gives the right that is shown."""
    first = grants[0]
    guild = await get_guild(conn, first.guild_id)
    snapshots = await damage.judged(context, conn, first.guild_id)
    return CopySource(
        guild_id=first.guild_id,
        name=guild.profile.name if guild.profile else first.guild_id,
        is_lost=guild.status != "active",
        snapshots=[each for each in snapshots if any(grant.includes(each.id) for grant in grants)],
        right=first.right,
        until=first.until,
    )


async def _of_former_owner(conn: Connection, user_id: str, now: datetime) -> list[CopyAccess]:
    rows = await former_owners.list_held_for(conn, owner_id=user_id, now=now)
    return [
        CopyAccess(guild_id, "former_owner", until, {r.id for r in rows if r.guild_id == guild_id})
        for guild_id, until in {row.guild_id: row.held_until for row in rows}.items()
    ]
