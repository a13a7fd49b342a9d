"""Joins the undoing of incidents to the service."""

from umbra_recovery.antinuke.undo.activities import IncidentActivities
from umbra_recovery.antinuke.undo.false_alarm import note_end, note_start
from umbra_recovery.antinuke.undo.returning_members import ReturningMembers, await_removed_members
from umbra_recovery.antinuke.undo.workflow import IncidentWorkflow
from umbra_recovery.context import Context
from umbra_recovery.restore.operations import Restores
from umbra_recovery.sync.mirror import Mirror
from umbra_recovery.temporal import Temporal


def register(context: Context, mirror: Mirror, restores: Restores, temporal: Temporal) -> None:
    activities = IncidentActivities(context, mirror, restores)
    returning = ReturningMembers(context, mirror)
    temporal.register(IncidentWorkflow, [activities.snapshot, activities.undo], activities.pending)
    mirror.observers.append(returning.observe)
    restores.observers.of_start += [note_start, await_removed_members]
    restores.observers.of_end.append(note_end)
    context.runtime.add_loop("consumers", "returning members", returning.tasks.run)
