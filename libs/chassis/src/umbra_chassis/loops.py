"""Background loops that outlive the failures of what they depend on."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Collection
from contextlib import suppress
from typing import Any

import psycopg
from redis import RedisError

from umbra_chassis.settings import StartupError
from umbra_contracts.errors import Unavailable

log = logging.getLogger(__name__)

Loop = Callable[[], Awaitable[None]]

OUTAGES = (
    psycopg.OperationalError,
    psycopg.errors.IdleInTransactionSessionTimeout,
    RedisError,
    Unavailable,
    ConnectionError,
    TimeoutError,
)
"""Failures of something else, which pass by themselves."""

_FIRST_PAUSE_S = 0.1
_LONGEST_PAUSE_S = 2.0


def stop_if_cancelled() -> None:
    """Before a long wait, since a client may have swallowed the cancellation mid-call."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


def report_failure(work: str, error: Exception) -> None:
    """An outage gets a warning of one line, and anything else its traceback."""
    cause: BaseException = error
    # A library that runs its own task group wraps even a single failure.
    while isinstance(cause, ExceptionGroup) and cause.split(OUTAGES)[1] is None:
        cause = cause.exceptions[0]
    if isinstance(cause, OUTAGES):
        log.warning("%s is interrupted by %s: %s", work, type(cause).__name__, cause)
    else:
        log.error("%s failed", work, exc_info=error)


async def keep_running(name: str, loop: Loop) -> None:
    """Runs `loop` until it returns, starting it again whenever it fails."""
    pause = _FIRST_PAUSE_S
    while True:
        started = time.monotonic()
        try:
            return await loop()
        except StartupError:
            raise
        except Exception as error:
            report_failure(name, error)
        stop_if_cancelled()
        ran_a_while = time.monotonic() - started > 5 * _LONGEST_PAUSE_S
        pause = _FIRST_PAUSE_S if ran_a_while else min(2 * pause, _LONGEST_PAUSE_S)
        await asyncio.sleep(pause)


class Wakeup:
    """A hint that there is work. Hints coalesce, and one given while working is not lost."""

    def __init__(self) -> None:
        self._event = asyncio.Event()

    def set(self) -> None:
        self._event.set()

    async def wait(self, at_most_s: float | None = None) -> None:
        stop_if_cancelled()
        with suppress(TimeoutError):
            async with asyncio.timeout(at_most_s):
                await self._event.wait()
        self._event.clear()


async def cancel_all(tasks: Collection[asyncio.Task[Any]]) -> None:
    """Cancels again until they end, since some clients swallow a cancellation mid-call.

    The caller may be cancelled again in just that way, and then too no task is left behind.
    """
    interruption = None
    while pending := [task for task in tasks if not task.done()]:
        for task in pending:
            task.cancel()
        try:
            await asyncio.wait(pending, timeout=2)
        except asyncio.CancelledError as error:
            interruption = error
    await asyncio.gather(*tasks, return_exceptions=True)
    if interruption:
        raise interruption


async def side_by_side(*jobs: Awaitable[object]) -> None:
    """Like `gather`, but the first starts at once, and all end before a failure is raised."""
    if jobs:
        others = asyncio.gather(*jobs[1:], return_exceptions=True)
        try:
            await jobs[0]
        except asyncio.CancelledError:
            others.cancel()
            raise
        finally:
            outcomes = await others
        for outcome in outcomes:
            if isinstance(outcome, BaseException):
                raise outcome
