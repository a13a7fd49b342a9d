"""Short jobs and periodic ones, run by taskiq on whichever replica is free.

A task carries ids, and due work is found from tables, so a task that Redis loses is only late. Two
runs of one job may overlap.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import Any

from redis import RedisError
from redis.asyncio import Redis
from taskiq.exceptions import SendTaskError
from taskiq.receiver import Receiver
from taskiq_redis import ListQueueBroker

from umbra_chassis.loops import report_failure
from umbra_chassis.telemetry import span, traceparent

log = logging.getLogger(__name__)

Job = Callable[..., Awaitable[object]]
_TICK_S = 1.0


class Jobs:
    def __init__(self, service: str, redis: Redis, redis_url: str) -> None:
        self._prefix = f"umbra:jobs:{service}"
        self._redis = redis
        self._broker = ListQueueBroker(redis_url, queue_name=self._prefix, socket_timeout=None)
        self._task: Any = self._broker.register_task(self._as_task(), task_name="run")
        self._jobs: dict[str, Job] = {}
        self._periods_s: dict[str, float] = {}

    def add(self, name: str, job: Job, *, every_s: float | None = None) -> None:
        """A periodic job takes no arguments, and first runs soon after the service starts."""
        self._jobs[name] = job
        if every_s is not None:
            self._periods_s[name] = every_s

    async def enqueue(self, name: str, *ids: str) -> None:
        try:
            await self._task.kiq(name, list(ids), traceparent())
        except (SendTaskError, RedisError):
            log.warning("Could not queue %s; it will be found by its schedule", name)

    async def run_now(self, name: str, *ids: str) -> None:
        await self._jobs[name](*ids)

    async def work(self) -> None:
        await self._redis.ping()
        receiver = Receiver(self._broker, max_async_tasks=16, run_startup=False)
        await receiver.listen(asyncio.Event())

    async def schedule(self) -> None:
        """Every replica keeps the schedule; a key in Redis lets one of them queue each run."""
        loop = asyncio.get_running_loop()
        check_at = dict.fromkeys(self._periods_s, 0.0)
        while True:
            for name, period_s in self._periods_s.items():
                if loop.time() >= check_at[name]:
                    key = f"{self._prefix}:queued:{name}"
                    if await self._redis.set(key, b"", px=int(period_s * 1000), nx=True):
                        await self.enqueue(name)
                    check_at[name] = loop.time() + await self._redis.pttl(key) / 1000
            await asyncio.sleep(_TICK_S)

    async def close(self) -> None:
        await self._broker.shutdown()

    def _as_task(self) -> Job:
        async def run(name: str, ids: list[str], parent: str | None) -> None:
            try:
                with span(f"job {name}", parent):
                    await self.run_now(name, *ids)
            except Exception as error:
                report_failure(f"Job {name}", error)

        return run
