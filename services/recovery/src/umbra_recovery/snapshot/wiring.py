"""Joins snapshots and the timeline to the service."""

from functools import partial

from umbra_chassis.database import Transaction
from umbra_contracts.api import rescue
from umbra_contracts.api import snapshots as api
from umbra_contracts.events.base import Envelope
from umbra_contracts.events.guild import BotKicked, GuildOwnerChanged
from umbra_recovery.context import Context
from umbra_recovery.snapshot import bot_removal, former_owners
from umbra_recovery.snapshot.first_snapshot import FirstSnapshots
from umbra_recovery.snapshot.history import History
from umbra_recovery.snapshot.imports import Imports
from umbra_recovery.snapshot.operations import Operations
from umbra_recovery.snapshot.rescue_keys import RescueKeys
from umbra_recovery.snapshot.sync_status import get_sync_status
from umbra_recovery.snapshot.transfers import Transfers
from umbra_recovery.sync.mirror import Mirror


def register(context: Context, mirror: Mirror) -> None:
    runtime = context.runtime

    async def on_kick(tx: Transaction, event: BotKicked, envelope: Envelope) -> None:
        await bot_removal.note_kick(tx, mirror, event.guild_id, envelope.occurred_at)

    async def on_transfer(tx: Transaction, event: GuildOwnerChanged, envelope: Envelope) -> None:
        await former_owners.hand_over(tx.conn, event, envelope.occurred_at)

    mirror.on_kick.append(bot_removal.freeze)
    runtime.events.on(BotKicked, on_kick)
    runtime.events.on(GuildOwnerChanged, on_transfer)

    runtime.add_loop("workers", "first snapshots", FirstSnapshots(context).tasks.run)

    operations = Operations(context, mirror)
    runtime.api.handle(api.GET_SYNC_STATUS, partial(get_sync_status, context))
    runtime.api.handle(api.CREATE_SNAPSHOT, operations.create)
    runtime.api.handle(api.LIST_SNAPSHOTS, operations.list)
    runtime.api.handle(api.GET_SNAPSHOT, operations.get)
    runtime.api.handle(api.DELETE_SNAPSHOT, operations.delete)
    transfers = Transfers(context)
    runtime.api.handle(api.EXPORT_SNAPSHOT, transfers.export)
    runtime.api.handle(api.COPY_SNAPSHOT, transfers.copy)
    runtime.api.handle(api.LIST_COPY_SOURCES, transfers.sources)
    imports = Imports(context)
    runtime.api.handle(api.IMPORT_SNAPSHOT, imports.import_file)
    runtime.api.handle_upload(api.UPLOAD_SNAPSHOT, imports.upload)
    keys = RescueKeys(context)
    runtime.api.handle(rescue.GET_RESCUE_KEY, keys.status)
    runtime.api.handle(rescue.CREATE_RESCUE_KEY, keys.create)
    runtime.api.handle(rescue.REVOKE_RESCUE_KEY, keys.revoke)
    runtime.api.handle(rescue.USE_RESCUE_KEY, keys.use)
    history = History(context)
    runtime.api.handle(api.DIFF_SNAPSHOTS, history.diff)
    runtime.api.handle(api.LIST_TIMELINE, history.timeline)
    runtime.api.handle(api.GET_ACTIVITY, history.activity)
