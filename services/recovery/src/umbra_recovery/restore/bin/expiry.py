"""Deletes what has been in the bin long enough, a day or more after the owner was told."""

import logging
from collections.abc import Sequence
from datetime import datetime, timedelta

from umbra_chassis.database import Transaction
from umbra_chassis.known_guilds import get_guild
from umbra_contracts.errors import UmbraError
from umbra_contracts.events.recovery import BinExpiring
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_recovery.context import Context
from umbra_recovery.generated import channel_bin as queries
from umbra_recovery.generated.restores import get_open_job
from umbra_recovery.restore.bin import entries
from umbra_recovery.restore.bin.entries import BinEntry
from umbra_recovery.snapshot.retention import LONGEST_KEEP
from umbra_recovery.structure.bin_form import has_form
from umbra_recovery.sync.events import Changes

log = logging.getLogger(__name__)

_NOTICE = timedelta(days=1)
_SLACK = timedelta(hours=1)
"""A notice goes this much early, so that a late one need not put the deletion off."""
_GATHERED = timedelta(hours=1)
"""One notice covers the channels whose times are this close."""


async def flag_changed(tx: Transaction, applied: Sequence[Changes]) -> None:
    """Notices a channel that is opened or deleted by hand, even if nobody looks into the bin."""
    changed = [
        entry
        for changes in applied
        for entry in changes.entries
        if entry.kind == "channel" and entry.before and not entry.before.parent_id
        if entry.before.permission_overwrites
    ]
    if changed:
        await queries.doubt_binned(
            tx.conn,
            guild_ids=[entry.guild_id for entry in changed],
            channel_ids=[entry.item_id for entry in changed],
        )


async def expire(context: Context) -> None:
    now = context.clock()
    async with context.db.connection() as conn:
        await queries.prune_bin(conn, before=now - LONGEST_KEEP)
        due = await queries.list_guilds_with_bin_work(
            conn, now=now, notice_until=now + _NOTICE + _SLACK
        )
    for guild_id in due:
        try:
            await _expire(context, guild_id, now)
        except (UmbraError, DiscordRefused) as error:
            log.warning("The bin of guild %s must wait: %s", guild_id, error)


async def _expire(context: Context, guild_id: str, now: datetime) -> None:
    async with context.db.connection() as conn:
        # A restore under way may be about to bring some of them back.
        if await get_open_job(conn, guild_id=guild_id):
            return
        await queries.clear_bin_doubts(conn, guild_id=guild_id)
        # A notice from before Umbra was last added could not be acted on.
        void_before = (await get_guild(conn, guild_id)).status_since
    untold: dict[BinEntry, datetime] = {}
    for entry in reversed(await entries.verified(context, guild_id)):
        delete_at, notified_at = entry.row.delete_at, entry.row.notified_at
        if delete_at is None:
            continue
        if notified_at is None or (void_before and notified_at < void_before):
            untold[entry] = delete_at
        elif delete_at <= now:
            await _delete(context, entry)
    if untold and (first := max(min(untold.values()), now)) <= now + _NOTICE + _SLACK:
        until = max(first + _GATHERED, now + _NOTICE + _SLACK)
        soon = {entry: at for entry, at in untold.items() if at <= until}
        await _tell(context, guild_id, soon, void_before)


async def _tell(
    context: Context, guild_id: str, soon: dict[BinEntry, datetime], void_before: datetime | None
) -> None:
    now = context.clock()
    delete_at = max(now + _NOTICE, *soon.values())
    async with context.db.transaction(guild_id) as tx:
        noted = await queries.note_bin_notice(
            tx.conn,
            now=now,
            delete_at=delete_at,
            sequences=[each.row.sequence for each in soon],
            void_before=void_before,
        )
        if told := [each for each in soon if each.row.sequence in noted]:
            await tx.emit(
                BinExpiring(
                    guild_id=guild_id,
                    count=len(told),
                    channels=entries.named(told),
                    delete_at=delete_at,
                )
            )


async def _delete(context: Context, entry: BinEntry) -> None:
    """Deletes the channel after reading it again, since someone may have just put it back."""
    channel_id, reason = entry.channel.id, "Its time in Umbra's bin is over"
    try:
        live = await context.rest.send(calls.get_channel(channel_id))
        if has_form(entry.row.guild_id, live, entry.form):
            await context.rest.send(calls.delete_channel(channel_id), reason=reason)
            await entries.leave(context, entry, "expired")
    except DiscordRefused as refusal:
        log.warning("Channel %s stays in the bin: %s", channel_id, refusal)
