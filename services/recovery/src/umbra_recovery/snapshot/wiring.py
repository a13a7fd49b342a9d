"""Joins the mirror and snapshots to the service."""

from functools import partial

from umbra_chassis.database import Transaction
from umbra_contracts.api import snapshots as api
from umbra_contracts.events.base import Envelope
from umbra_contracts.events.guild import BotInstalled, BotKicked, GuildDataErased
from umbra_contracts.events.licensing import LicenseEvent
from umbra_recovery.context import Context
from umbra_recovery.generated import mirror as mirror_queries
from umbra_recovery.generated import restores, snapshots
from umbra_recovery.snapshot import store
from umbra_recovery.snapshot.history import History
from umbra_recovery.snapshot.operations import Operations
from umbra_recovery.snapshot.upkeep import keep_up
from umbra_recovery.sync import journal
from umbra_recovery.sync.mirror import Mirror


def register(context: Context) -> Mirror:
    runtime, mirror = context.runtime, Mirror(context)

    async def refetch(tx: Transaction, event: BotInstalled | LicenseEvent, _: Envelope) -> None:
        await mirror_queries.set_mirrors_stale(tx.conn, is_stale=True, guild_ids=[event.guild_id])
        tx.after_commit(mirror.due.set)

    runtime.add_loop("consumers", "sync reader", mirror.reader.run)
    runtime.add_loop("consumers", "mirror filler", mirror.keep_filled)
    runtime.jobs.add("snapshot-upkeep", partial(keep_up, context), every_s=900)
    runtime.events.on(BotInstalled, refetch)
    runtime.events.on(LicenseEvent, refetch)
    runtime.events.on(BotKicked, _freeze)
    runtime.events.on(GuildDataErased, _erase)

    operations = Operations(context, mirror)
    runtime.api.handle(api.GET_SYNC_STATUS, operations.status)
    runtime.api.handle(api.CREATE_SNAPSHOT, operations.create)
    runtime.api.handle(api.LIST_SNAPSHOTS, operations.list)
    runtime.api.handle(api.GET_SNAPSHOT, operations.get)
    runtime.api.handle(api.DELETE_SNAPSHOT, operations.delete)
    runtime.api.handle(api.EXPORT_SNAPSHOT, operations.export)
    runtime.api.handle(api.IMPORT_SNAPSHOT, operations.import_file)
    runtime.api.handle(api.COPY_SNAPSHOT, operations.copy)
    history = History(context)
    runtime.api.handle(api.DIFF_SNAPSHOTS, history.diff)
    runtime.api.handle(api.LIST_TIMELINE, history.timeline)
    runtime.api.handle(api.GET_ACTIVITY, history.activity)
    return mirror


async def _freeze(tx: Transaction, event: BotKicked, envelope: Envelope) -> None:
    if state := await journal.mirrored(tx.conn, event.guild_id):
        await store.save(tx, event.guild_id, state, "kick", envelope.occurred_at)


async def _erase(tx: Transaction, event: GuildDataErased, _: Envelope) -> None:
    await mirror_queries.drop_mirror(tx.conn, guild_id=event.guild_id)
    await snapshots.erase_snapshots(tx.conn, guild_id=event.guild_id)
    await restores.erase_restores(tx.conn, guild_id=event.guild_id)
