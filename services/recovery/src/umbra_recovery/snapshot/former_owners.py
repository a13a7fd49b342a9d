"""Holds a former owner's snapshots after the guild changes hands.

The former owner can still copy them, and no user can destroy them. So a thief gains nothing by
handing the guild to an account without a second factor.
"""

from datetime import datetime
from uuid import UUID

from umbra_chassis.database import Transaction
from umbra_chassis.sql import Connection
from umbra_contracts.api.rescue import FORMER_OWNERS_TIME
from umbra_contracts.errors import Conflict
from umbra_contracts.events.guild import GuildOwnerChanged
from umbra_discord.words import utc
from umbra_recovery.generated import former_owners as queries
from umbra_recovery.snapshot import store
from umbra_recovery.snapshot.images import prune_images


async def hand_over(conn: Connection, event: GuildOwnerChanged, at: datetime) -> None:
    await queries.hold_snapshots(
        conn,
        guild_id=event.guild_id,
        owner_id=event.old_discord_id,
        taken_by=at,
        held_until=at + FORMER_OWNERS_TIME,
    )
    await queries.end_hold(conn, guild_id=event.guild_id, owner_id=event.new_discord_id)


async def held(conn: Connection, guild_id: str, now: datetime) -> dict[UUID, datetime]:
    """Returns when each hold ends, by snapshot."""
    rows = await queries.list_holds(conn, guild_id=guild_id, now=now)
    return {row.id: row.held_until for row in rows}


async def refuse_held(conn: Connection, guild_id: str, snapshot_id: UUID, now: datetime) -> None:
    if until := (await held(conn, guild_id, now)).get(snapshot_id):
        raise Conflict(
            f"This snapshot is kept for the server's former owner until {utc(until)}.",
            code="snapshot_held",
            until=utc(until),
        )


async def finish_erasure(tx: Transaction, guild_id: str, now: datetime) -> None:
    """Deletes the snapshots that an erasure had to leave, once their hold has ended."""
    if due := await queries.list_erased_and_free(tx.conn, guild_id=guild_id, now=now):
        for snapshot_id in due:
            await store.drop(tx, guild_id, snapshot_id, "erased")
        await prune_images(tx.conn, guild_id)
