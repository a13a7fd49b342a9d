"""The service's one Temporal client and worker. Nothing else has to wait for Temporal to be up."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Sequence
from contextlib import asynccontextmanager, suppress
from datetime import timedelta
from typing import Any, NamedTuple

from temporalio import activity
from temporalio.client import Client
from temporalio.common import RetryPolicy
from temporalio.exceptions import WorkflowAlreadyStartedError
from temporalio.service import RPCError
from temporalio.worker import UnsandboxedWorkflowRunner, Worker

from umbra_chassis.loops import Wakeup
from umbra_contracts.errors import Unavailable
from umbra_recovery.settings import RecoverySettings

_CALL_TIMEOUT_S = 5
_LOOK_EVERY_S = 2
_HEARTBEAT_S = 1

ACTIVITY_OPTIONS: dict[str, Any] = {
    "start_to_close_timeout": timedelta(minutes=30),
    "heartbeat_timeout": timedelta(seconds=5),
    "retry_policy": RetryPolicy(
        initial_interval=timedelta(seconds=0.5), maximum_interval=timedelta(seconds=10)
    ),
}


class Start(NamedTuple):
    run: Callable[[Any, Any], Awaitable[Any]]
    argument: object
    workflow_id: str


FindDue = Callable[[], Awaitable[Sequence[Start]]]


@asynccontextmanager
async def heartbeats() -> AsyncIterator[None]:
    """Lets Temporal tell within seconds that an activity's process has died."""

    async def keep_beating() -> None:
        while True:
            activity.heartbeat()
            await asyncio.sleep(_HEARTBEAT_S)

    beating = asyncio.create_task(keep_beating())
    try:
        yield
    finally:
        beating.cancel()


def _unavailable() -> Unavailable:
    return Unavailable("Temporal is not answering.", code="temporal_unavailable")


class Temporal:
    def __init__(self, settings: RecoverySettings) -> None:
        self._settings = settings
        self._client: Client | None = None
        self._workflows: list[type] = []
        self._activities: list[Callable[..., Any]] = []
        self._finders: list[FindDue] = []
        self.due = Wakeup()

    def register(
        self, workflow: type, activities: Iterable[Callable[..., Any]], find_due: FindDue
    ) -> None:
        """Call it before the loops start. Activities must be async."""
        self._workflows.append(workflow)
        self._activities.extend(activities)
        self._finders.append(find_due)

    async def client(self) -> Client:
        """Connects on first use, or raises `Unavailable`."""
        if self._client is None:
            settings = self._settings
            try:
                async with asyncio.timeout(_CALL_TIMEOUT_S):
                    self._client = await Client.connect(
                        settings.temporal_address,
                        namespace=settings.temporal_namespace,
                        tls=settings.temporal_tls,
                    )
            except (RuntimeError, TimeoutError) as error:
                raise _unavailable() from error
        return self._client

    async def keep_workflows_started(self) -> None:
        """Postgres says what should run, so the work outlives a Temporal that is down or wiped."""
        while True:
            for find_due in self._finders:
                for start in await find_due():
                    await self._start(start)
            await self.due.wait(_LOOK_EVERY_S)

    async def _start(self, start: Start) -> None:
        """Starts the workflow unless one with that id is running. Raises `Unavailable`."""
        client, (run, argument, workflow_id) = await self.client(), start
        try:
            with suppress(WorkflowAlreadyStartedError):
                async with asyncio.timeout(_CALL_TIMEOUT_S):
                    await client.start_workflow(
                        run,
                        argument,
                        id=workflow_id,
                        task_queue=self._settings.temporal_task_queue,
                        request_eager_start=True,
                    )
        except (RPCError, TimeoutError) as error:
            raise _unavailable() from error

    async def work(self) -> None:
        worker = Worker(
            await self.client(),
            task_queue=self._settings.temporal_task_queue,
            workflows=self._workflows,
            activities=self._activities,
            workflow_runner=UnsandboxedWorkflowRunner(),
            # A cached workflow is tied to its worker, and would sit out a timeout after a crash.
            max_cached_workflows=0,
            max_heartbeat_throttle_interval=timedelta(seconds=1),
        )
        running = asyncio.create_task(worker.run())
        try:
            await asyncio.shield(running)
        finally:
            if not running.done():
                await asyncio.shield(worker.shutdown())
