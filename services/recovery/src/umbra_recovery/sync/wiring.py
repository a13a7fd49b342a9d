"""Joins the mirror to the service."""

from datetime import timedelta

from umbra_chassis.database import Transaction
from umbra_contracts.entitlement import Feature
from umbra_contracts.events.base import Envelope
from umbra_contracts.events.guild import BotInstalled, BotKicked
from umbra_contracts.events.licensing import LicenseEvent
from umbra_recovery.context import Context
from umbra_recovery.generated import mirror as queries
from umbra_recovery.snapshot import store
from umbra_recovery.sync.mirror import Mirror

_SAME_KICK = timedelta(minutes=1)


def register(context: Context) -> Mirror:
    runtime, mirror = context.runtime, Mirror(context)

    async def on_install(tx: Transaction, event: BotInstalled, _: Envelope) -> None:
        await queries.set_mirrors_stale(tx.conn, is_stale=True, guild_ids=[event.guild_id])
        tx.after_commit(mirror.tending.wake)

    async def on_kick(tx: Transaction, event: BotKicked, envelope: Envelope) -> None:
        # The feed has usually told of this kick already, but it may have lost the news.
        frozen_at = await store.latest_at(tx.conn, event.guild_id, "kick")
        if frozen_at is None or envelope.occurred_at - frozen_at > _SAME_KICK:
            await mirror.note_kick(tx, event.guild_id, envelope.occurred_at)

    async def on_license(tx: Transaction, event: LicenseEvent, envelope: Envelope) -> None:
        if not event.entitlement.allows(Feature.LIVE_SYNC):
            await queries.pause_mirror(
                tx.conn, guild_id=event.guild_id, paused_at=envelope.occurred_at
            )
        tx.after_commit(mirror.tending.wake)

    runtime.add_loop("consumers", "sync reader", mirror.reader.run)
    runtime.add_loop("consumers", "mirror filler", mirror.tending.run)
    runtime.events.on(BotInstalled, on_install)
    runtime.events.on(BotKicked, on_kick)
    runtime.events.on(LicenseEvent, on_license)
    return mirror
