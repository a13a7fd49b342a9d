"""Joins the mirror to the service."""

from umbra_chassis.database import Transaction
from umbra_contracts.entitlement import Feature
from umbra_contracts.events.base import Envelope
from umbra_contracts.events.guild import BotInstalled
from umbra_contracts.events.licensing import LicenseEvent
from umbra_recovery.context import Context
from umbra_recovery.generated import mirror as queries
from umbra_recovery.sync.mirror import Mirror


def register(context: Context) -> Mirror:
    runtime, mirror = context.runtime, Mirror(context)

    async def on_install(tx: Transaction, event: BotInstalled, _: Envelope) -> None:
        await queries.set_mirrors_stale(tx.conn, is_stale=True, guild_ids=[event.guild_id])
        tx.after_commit(mirror.tasks.wake)

    async def on_license(tx: Transaction, event: LicenseEvent, envelope: Envelope) -> None:
        if not event.entitlement.allows(Feature.LIVE_SYNC):
            await queries.pause_mirror(
                tx.conn, guild_id=event.guild_id, paused_at=envelope.occurred_at
            )
        tx.after_commit(mirror.tasks.wake)

    runtime.add_loop("consumers", "sync reader", mirror.reader.run)
    runtime.add_loop("consumers", "mirror filler", mirror.tasks.run)
    runtime.add_loop("consumers", "gap closer", mirror.gaps.run)
    runtime.events.on(BotInstalled, on_install)
    runtime.events.on(LicenseEvent, on_license)
    return mirror
