"""The service's one Temporal client and worker. Nothing else has to wait for Temporal to be up."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from datetime import timedelta
from typing import Any

from temporalio.client import Client
from temporalio.exceptions import WorkflowAlreadyStartedError
from temporalio.service import RPCError
from temporalio.worker import UnsandboxedWorkflowRunner, Worker

from umbra_contracts.errors import Unavailable
from umbra_recovery.settings import RecoverySettings

_CALL_TIMEOUT_S = 5


def _unavailable() -> Unavailable:
    return Unavailable("Temporal is not answering.", code="temporal_unavailable")


class Temporal:
    def __init__(self, settings: RecoverySettings) -> None:
        self._settings = settings
        self._client: Client | None = None
        self._workflows: list[type] = []
        self._activities: list[Callable[..., Any]] = []

    def register(self, workflow: type, activities: Iterable[Callable[..., Any]]) -> None:
        """Call it before the loops start. Activities must be async."""
        self._workflows.append(workflow)
        self._activities.extend(activities)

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

    async def start(
        self, run: Callable[[Any, Any], Awaitable[Any]], argument: object, workflow_id: str
    ) -> None:
        """Starts the workflow unless one with that id is running. Raises `Unavailable`."""
        client = await self.client()
        try:
            with suppress(WorkflowAlreadyStartedError):
                async with asyncio.timeout(_CALL_TIMEOUT_S):
                    await client.start_workflow(
                        run, argument, id=workflow_id, task_queue=self._settings.temporal_task_queue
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
