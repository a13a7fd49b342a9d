"""Recovery as a service."""

from pathlib import Path

from umbra_chassis.service import Runtime, Service
from umbra_discord.wiring import connect_domain
from umbra_recovery.antinuke import wiring as antinuke
from umbra_recovery.antinuke.measures import Notes
from umbra_recovery.context import Context
from umbra_recovery.restore import wiring as restore
from umbra_recovery.settings import RecoverySettings
from umbra_recovery.snapshot import wiring as snapshot
from umbra_recovery.sources import Sources
from umbra_recovery.sync import wiring as sync
from umbra_recovery.temporal import Temporal
from umbra_recovery.undo import wiring as undo


async def assemble(runtime: Runtime[RecoverySettings]) -> None:
    rest, access = await connect_domain(runtime)
    context = Context(runtime, rest, access)
    temporal, notes = Temporal(runtime.settings), Notes(runtime.redis)
    mirror = sync.register(context)
    sources = Sources(context, mirror, notes)
    snapshot.register(context, mirror)
    restores = restore.register(context, sources, temporal)
    antinuke.register(context, mirror, notes, temporal.due.set)
    undo.register(context, mirror, sources, restores, temporal)
    runtime.add_loop("workers", "temporal worker", temporal.work)
    runtime.add_loop("workers", "workflow starter", temporal.keep_workflows_started)


SERVICE = Service("recovery", RecoverySettings, assemble, Path(__file__).parent / "migrations")
