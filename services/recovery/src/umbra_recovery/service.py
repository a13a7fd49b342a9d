"""Recovery as a service."""

from functools import partial
from pathlib import Path

from umbra_chassis.service import Runtime, Service
from umbra_discord.pending_access import serve_proofs
from umbra_discord.wiring import connect_domain
from umbra_recovery import upkeep
from umbra_recovery.antinuke import wiring as antinuke
from umbra_recovery.antinuke.record.damage_spans import damage_spans
from umbra_recovery.antinuke.record.pending_measures import PendingMeasures
from umbra_recovery.antinuke.record.suspects import unreleased_suspects
from umbra_recovery.antinuke.undo import wiring as undo
from umbra_recovery.context import Context
from umbra_recovery.restore import wiring as restore
from umbra_recovery.restore_requests import RestoreRequests
from umbra_recovery.settings import RecoverySettings
from umbra_recovery.shield import wiring as shield
from umbra_recovery.shield.checkup import add_facts
from umbra_recovery.shield.restore_targets import overlaid_target
from umbra_recovery.snapshot import wiring as snapshot
from umbra_recovery.sync import wiring as sync
from umbra_recovery.temporal import Temporal


async def assemble(runtime: Runtime[RecoverySettings]) -> None:
    rest, access = await connect_domain(runtime)
    serve_proofs(runtime, access)
    temporal, pending = Temporal(runtime.settings), PendingMeasures(runtime.redis)
    suspects = partial(unreleased_suspects, runtime.db, pending)
    overlaid = partial(overlaid_target, runtime.db, rest.bot_id)
    context = Context(runtime, rest, access, suspects, damage_spans, overlaid)
    mirror = sync.register(context)
    snapshot.register(context, mirror)
    restores = restore.register(context, mirror, temporal)
    antinuke.register(context, mirror, pending, temporal.due.set, partial(add_facts, context))
    undo.register(context, mirror, restores, temporal)
    shield.register(context, mirror, restores)
    RestoreRequests(context, mirror, restores).register()
    upkeep.register(context)
    runtime.add_loop("workers", "temporal worker", temporal.work)
    runtime.add_loop("workers", "workflow starter", temporal.keep_workflows_started)


SERVICE = Service("recovery", RecoverySettings, assemble, Path(__file__).parent / "migrations")
