"""The restore workflow. The steps are in Postgres, so it only decides when to run them.

A change here must still replay the histories in the tests.
"""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from temporalio import workflow
from temporalio.common import RetryPolicy
from temporalio.exceptions import ActivityError

APPLY, FINISH, FAIL = "restore.apply", "restore.finish", "restore.fail"

_OPTIONS: dict[str, Any] = {
    "start_to_close_timeout": timedelta(minutes=30),
    "heartbeat_timeout": timedelta(seconds=5),
    "retry_policy": RetryPolicy(
        initial_interval=timedelta(seconds=0.5), maximum_interval=timedelta(seconds=10)
    ),
}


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
                    APPLY, job_id, result_type=Progress, **_OPTIONS
                )
                if progress.is_done:
                    break
                if progress.wait_s:
                    await workflow.sleep(progress.wait_s)
                if workflow.info().is_continue_as_new_suggested():
                    workflow.continue_as_new(job_id)
            await workflow.execute_activity(FINISH, job_id, **_OPTIONS)
        except ActivityError:
            await workflow.execute_activity(FAIL, job_id, **_OPTIONS)
