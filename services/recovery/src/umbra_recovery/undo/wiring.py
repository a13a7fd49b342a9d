"""Joins the undoing of incidents to the service."""

from umbra_recovery.context import Context
from umbra_recovery.restore.operations import Restores
from umbra_recovery.sources import Sources
from umbra_recovery.sync.mirror import Mirror
from umbra_recovery.temporal import Temporal
from umbra_recovery.undo.absentees import Absentees
from umbra_recovery.undo.aftermath import Aftermath
from umbra_recovery.undo.workflow import IncidentWorkflow


def register(
    context: Context, mirror: Mirror, sources: Sources, restores: Restores, temporal: Temporal
) -> None:
    aftermath, absentees = Aftermath(context, mirror, restores), Absentees(context, mirror, sources)
    temporal.register(IncidentWorkflow, [aftermath.snapshot, aftermath.undo], aftermath.pending)
    mirror.observers.append(absentees.observe)
    context.runtime.add_loop("consumers", "returning members", absentees.tending.run)
