"""Keeps child processes running."""

import asyncio
import shutil
import subprocess
import time
from collections.abc import Awaitable, Callable, Coroutine, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from umbra_chassis.loops import cancel_all
from umbra_chassis.settings import EXIT_MISCONFIGURED, StartupError
from umbra_contracts.errors import Unavailable
from umbra_stack import watchdog
from umbra_stack.process import Command

_WATCH_INTERVAL_S = 0.1
_START_TIMEOUT_S = 180
_STOP_TIMEOUT_S = 10
_STEADY_AFTER_S = 10
_DEATHS_THAT_FAIL_A_START = 5
_LOG_LIMIT_BYTES = 50 * 1024 * 1024


@dataclass
class Child:
    name: str
    command: Command
    is_ready: Callable[[], Awaitable[bool]]
    log: Path
    process: subprocess.Popen[bytes]
    started_at: float
    quick_deaths: int = 0
    restart_at: float | None = None
    is_hung: watchdog.Probe | None = None
    has_hung: bool = False
    """Its last process was killed for that."""

    def last_words(self) -> str:
        with self.log.open("rb") as log:
            log.seek(max(0, self.log.stat().st_size - 2000))
            lines = log.read().decode(errors="replace").strip().splitlines()
        return lines[-1].removeprefix("Error: ") if lines else "it printed nothing"


class Supervisor:
    def __init__(self, logs: Path, on_restart: Callable[[Child], None]) -> None:
        self.children: dict[str, Child] = {}
        self._logs = logs
        self._on_restart = on_restart

    def start(
        self,
        name: str,
        command: Command,
        is_ready: Callable[[], Awaitable[bool]],
        is_hung: watchdog.Probe | None = None,
    ) -> None:
        log = self._logs / f"{name}.log"
        process = command.start(log)
        self.children[name] = Child(
            name, command, is_ready, log, process, time.monotonic(), is_hung=is_hung
        )

    async def until_ready(self, names: Iterable[str]) -> None:
        deadline = time.monotonic() + _START_TIMEOUT_S
        for child in (self.children[name] for name in names):
            while not await child.is_ready():
                self._revive()
                for other in self.children.values():
                    if other.quick_deaths >= _DEATHS_THAT_FAIL_A_START:
                        raise _failed_to_start(other)
                if time.monotonic() > deadline:
                    raise _failed_to_start(child)
                await asyncio.sleep(_WATCH_INTERVAL_S)

    async def watch(self) -> None:
        """Runs until a child reports something that a restart will not fix."""
        watchdogs = [asyncio.create_task(_replace_if_hung(each)) for each in self.children.values()]
        try:
            while True:
                self._revive()
                for child in self.children.values():
                    _limit_size(child.log)
                await asyncio.sleep(_WATCH_INTERVAL_S)
        finally:
            await cancel_all(watchdogs)

    async def watch_during(self, work: Coroutine[Any, Any, None]) -> None:
        tasks = [asyncio.create_task(work), asyncio.create_task(self.watch())]
        try:
            await next(asyncio.as_completed(tasks))
        finally:
            await cancel_all(tasks)

    async def stop(self, names: Iterable[str]) -> None:
        stopping = [self.children.pop(name) for name in names if name in self.children]
        for child in stopping:
            child.process.send_signal(child.command.stop_signal)
        deadline = time.monotonic() + _STOP_TIMEOUT_S
        for child in stopping:
            while child.process.poll() is None:
                if time.monotonic() > deadline:
                    child.process.kill()
                await asyncio.sleep(_WATCH_INTERVAL_S / 2)

    def _revive(self) -> None:
        now = time.monotonic()
        for child in self.children.values():
            if child.process.poll() is None:
                continue
            if child.process.returncode == EXIT_MISCONFIGURED:
                raise StartupError(child.last_words())
            if child.restart_at is None:
                was_steady = now - child.started_at > _STEADY_AFTER_S
                child.quick_deaths = 0 if was_steady else child.quick_deaths + 1
                child.restart_at = now + min(0.25 * (2 ** min(child.quick_deaths, 5) - 1), 5)
            if now >= child.restart_at:
                try:
                    child.process = child.command.start(child.log)
                except OSError:
                    # The machine is out of disk or memory, which is no reason to stop the others.
                    child.restart_at = now + 1
                    continue
                child.started_at, child.restart_at = now, None
                self._on_restart(child)
                child.has_hung = False


async def _replace_if_hung(child: Child) -> None:
    def on_kill() -> None:
        child.has_hung = True

    if child.is_hung:
        await watchdog.watch(lambda: child.process.pid, child.is_hung, on_kill)


def _failed_to_start(child: Child) -> Unavailable:
    """No `StartupError`, since a later start may well succeed."""
    return Unavailable(f"{child.name} did not start (see {child.log}): {child.last_words()}")


def _limit_size(log: Path) -> None:
    # Copied and emptied in place, since the child holds it open.
    with suppress(OSError):
        if log.stat().st_size > _LOG_LIMIT_BYTES:
            try:
                shutil.copyfile(log, log.with_suffix(".log.1"))
            finally:
                log.write_bytes(b"")
