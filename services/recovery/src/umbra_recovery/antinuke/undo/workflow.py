"""What follows containment: the incident's snapshot, then its undo if the guild has opted in.

A change here must still replay the histories in the tests.
"""

from dataclasses import dataclass

from temporalio import workflow

from umbra_recovery.temporal import ACTIVITY_OPTIONS

SNAPSHOT, UNDO = "incident.snapshot", "incident.undo"


@dataclass
class IncidentKey:
    guild_id: str
    incident_id: str


@workflow.defn(name="incident")
class IncidentWorkflow:
    @workflow.run
    async def run(self, key: IncidentKey) -> None:
        await workflow.execute_activity(SNAPSHOT, key, **ACTIVITY_OPTIONS)
        while wait_s := await workflow.execute_activity(UNDO, key, **ACTIVITY_OPTIONS):
            await workflow.sleep(wait_s)
            if workflow.info().is_continue_as_new_suggested():
                workflow.continue_as_new(key)
