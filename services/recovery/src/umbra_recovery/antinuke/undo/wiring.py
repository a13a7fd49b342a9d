"""Joins the undoing of incidents to the service."""

from umbra_recovery.antinuke.records import note_undo
from umbra_recovery.antinuke.undo.absentees import Absentees, await_absentees
from umbra_recovery.antinuke.undo.activities import IncidentActivities
from umbra_recovery.antinuke.undo.workflow import IncidentWorkflow
from umbra_recovery.context import Context
from umbra_recovery.restore.operations import Restores
from umbra_recovery.sync.mirror import Mirror
from umbra_recovery.temporal import Temporal


def register(context: Context, mirror: Mirror, restores: Restores, temporal: Temporal) -> None:
    activities, absentees = (
        IncidentActivities(context, mirror, restores),
        Absentees(context, mirror),
    )
    temporal.register(IncidentWorkflow, [activities.snapshot, activities.undo], activities.pending)
    mirror.observers.append(absentees.observe)
    restores.observers.of_start += [lambda conn, job, *_: note_undo(conn, job), await_absentees]
    restores.observers.of_end.append(note_undo)
    context.runtime.add_loop("consumers", "returning members", absentees.tasks.run)
