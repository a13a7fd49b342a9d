"""The bin's rows, and how they are kept true to Discord."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Literal, NamedTuple

import msgspec

from umbra_chassis.database import Transaction
from umbra_chassis.sql import Connection
from umbra_contracts.events.recovery import ChannelLeftBin, ChannelsBinned
from umbra_contracts.guild_state import Channel
from umbra_contracts.restore import Named
from umbra_discord import calls
from umbra_recovery.context import Context
from umbra_recovery.generated import channel_bin as queries
from umbra_recovery.generated import restores
from umbra_recovery.generated.tables import BinnedChannelsRow, RestoreJobsRow
from umbra_recovery.structure.bin_form import Form, binned_among
from umbra_recovery.sync.fetch import channel_exists

Outcome = Literal["restored", "deleted", "expired"]

_MOST_NAMED = 25


class BinEntry(NamedTuple):
    row: BinnedChannelsRow
    channel: Channel
    """The channel as it was before it was binned."""
    form: Form


def _entry_of(row: BinnedChannelsRow) -> BinEntry:
    decode = msgspec.json.decode
    return BinEntry(row, decode(row.channel, type=Channel), decode(row.overwrites, type=Form))


async def stored(conn: Connection, guild_id: str) -> list[BinEntry]:
    """Lists the rows, newest first. A channel may have been opened or deleted by hand since."""
    return [_entry_of(row) for row in await queries.list_bin(conn, guild_id=guild_id)]


async def get(conn: Connection, guild_id: str, channel_id: str) -> BinEntry | None:
    row = await queries.get_from_bin(conn, guild_id=guild_id, channel_id=channel_id)
    return _entry_of(row) if row else None


async def of_job(conn: Connection, job: RestoreJobsRow) -> list[BinEntry]:
    return [each for each in await stored(conn, job.guild_id) if each.row.restore_job_id == job.id]


def named(entries: Sequence[BinEntry]) -> list[Named]:
    return [Named(id=each.channel.id, name=each.channel.name) for each in entries[:_MOST_NAMED]]


async def leave(
    context: Context, entry: BinEntry, outcome: Outcome | None, actor_id: str | None = None
) -> None:
    """Closes the row.

    Pass no outcome for a channel that was never announced, and nobody is told.
    """
    row = entry.row
    async with context.db.transaction(row.guild_id) as tx:
        has_left = await queries.leave_bin(
            tx.conn,
            sequence=row.sequence,
            restore_job_id=row.restore_job_id,
            left_at=context.clock(),
        )
        if has_left and outcome:
            await tx.emit(
                ChannelLeftBin(
                    guild_id=row.guild_id,
                    actor_id=actor_id,
                    channel=named([entry])[0],
                    outcome=outcome,
                )
            )


async def verified(
    context: Context, guild_id: str, restored: Collection[str] = ()
) -> list[BinEntry]:
    """Asks Discord what is still in the bin. It closes the other rows, and those of `restored`."""
    async with context.db.connection() as conn:
        entries = await stored(conn, guild_id)
        being_hidden = await restores.list_channels_being_binned(conn, guild_id=guild_id)
    if not entries:
        return []
    live = await context.rest.send(calls.list_channels(guild_id))
    forms = ((each.channel.id, each.form) for each in entries)
    binned = binned_among(guild_id, live, forms).difference(restored)
    kept = []
    for entry in entries:
        channel_id = entry.channel.id
        if channel_id in binned or (
            channel_id not in live and await channel_exists(context.rest, channel_id)
        ):
            kept.append(entry)
        elif channel_id not in being_hidden:
            await leave(context, entry, "restored" if channel_id in live else "deleted")
    return kept


async def announce(tx: Transaction, job: RestoreJobsRow) -> None:
    if not (entries := (await of_job(tx.conn, job))[::-1]):
        return
    dates: list[datetime] = [each.row.delete_at for each in entries if each.row.delete_at]
    await tx.emit(
        ChannelsBinned(
            guild_id=job.guild_id,
            actor_id=job.requested_by,
            restore_job_id=job.id,
            count=len(entries),
            channels=named(entries),
            still_visible=named([each for each in entries if not each.row.is_hidden]),
            delete_at=min(dates, default=None),
            incident_id=job.incident_id,
        )
    )
