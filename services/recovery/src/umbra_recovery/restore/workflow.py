"""The restore workflow. The steps are in Postgres, so it only decides when to run them.

A change here must still replay the histories in the tests.
"""

from dataclasses import dataclass

from temporalio import workflow
from temporalio.exceptions import ActivityError

from umbra_recovery.temporal import ACTIVITY_OPTIONS

APPLY, FINISH, FAIL, SWEEP = "restore.apply", "restore.finish", "restore.fail", "restore.sweep"

_SWEEP_PAUSES_S = (3, 20, 120)
"""Discord may carry out a create long after the call failed."""


@dataclass
class Progress:
    is_done: bool
    wait_s: float = 0


@workflow.defn(name="restore")
class RestoreWorkflow:
    @workflow.run
    async def run(self, job_id: str) -> None:
        try:
            while True:
                progress = await workflow.execute_activity(
                    APPLY, job_id, result_type=Progress, **ACTIVITY_OPTIONS
                )
                if progress.is_done:
                    break
                if progress.wait_s:
                    await workflow.sleep(progress.wait_s)
                if workflow.info().is_continue_as_new_suggested():
                    workflow.continue_as_new(job_id)
            has_resent = await workflow.execute_activity(FINISH, job_id, **ACTIVITY_OPTIONS)
            for pause_s in _SWEEP_PAUSES_S if has_resent else ():
                await workflow.sleep(pause_s)
                await workflow.execute_activity(SWEEP, job_id, **ACTIVITY_OPTIONS)
        except ActivityError:
            await workflow.execute_activity(FAIL, job_id, **ACTIVITY_OPTIONS)
