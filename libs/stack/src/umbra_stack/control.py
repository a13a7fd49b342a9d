"""Reports on, and stops, the `umbra up` that runs in a data folder."""

import asyncio
import os
import signal
import time
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

import psutil

from umbra_chassis import disk
from umbra_contracts.errors import Unavailable
from umbra_stack import watchdog
from umbra_stack.data_dir import DataDir
from umbra_stack.disk_watch import describe_room
from umbra_stack.env_file import OWN_PREFIXES
from umbra_stack.ports import PORTS_FILE
from umbra_stack.process import is_listening
from umbra_stack.readiness import NO_ANSWER, failing_checks
from umbra_stack.stack import ENVIRONMENT_FILE

_STOP_PATIENCE_S = 60


@dataclass(frozen=True)
class Part:
    name: str
    pid: int
    failing: list[str]


@dataclass(frozen=True)
class Status:
    state: Literal["stopped", "starting or stopping", "not ready", "ready"]
    pid: int | None = None
    discord: Literal["real", "simulated"] | None = None
    dashboard: str | None = None
    disk: str | None = None
    problem: str | None = None
    parts: list[Part] = field(default_factory=list)


def why_not_running(data: DataDir) -> str | None:
    if not data.supervisor_pid():
        return f"Umbra is not running in {data.path}. Start `umbra up`, or name another --data-dir."
    if not data.stack_file.exists():
        return f"Umbra is starting or stopping in {data.path}. Try again in a moment."
    return None


async def read_status(data: DataDir) -> Status:
    pid, facts = data.supervisor_pid(), data.read_json(data.stack_file.name)
    if not (pid and facts):
        return Status(
            "starting or stopping" if pid else "stopped", pid, problem=why_not_running(data)
        )
    ports = data.read_json(PORTS_FILE)

    async def examine(name: str, pid: int) -> Part:
        if url := facts["service_urls"].get(name):
            return Part(name, pid, sorted(await failing_checks(url)))
        port, greeting = ports[name], watchdog.greeting_of(name)
        answers = is_listening(port) and not await watchdog.is_silent(port, greeting)
        return Part(name, pid, [] if answers else [NO_ANSWER])

    parts = await asyncio.gather(*(examine(*each) for each in facts["pids"].items()))
    room, problem = describe_room(data.path), None
    if disk.is_full(data.path):
        problem = f"{room}."
    elif failing := [part.name for part in parts if part.failing]:
        problem = f"Not ready: {', '.join(failing)}. The logs are in {data.logs}."
    return Status(
        "not ready" if problem else "ready",
        pid,
        "simulated" if facts["sandbox_url"] else "real",
        data.read_json(ENVIRONMENT_FILE)["UMBRA_PUBLIC_URL"],
        room,
        problem,
        parts,
    )


def stop_stack(data: DataDir) -> bool:
    """Returns once every process has ended, and says whether a stack was running."""
    if not (pid := data.supervisor_pid()):
        return False
    deadline = time.monotonic() + _STOP_PATIENCE_S
    with suppress(ProcessLookupError, psutil.NoSuchProcess):
        supervisor = psutil.Process(pid)
        os.kill(pid, signal.SIGTERM)
        # It may have been suspended with Ctrl-Z.
        os.kill(pid, signal.SIGCONT)
        while supervisor.is_running() and supervisor.status() != psutil.STATUS_ZOMBIE:
            if time.monotonic() > deadline:
                raise Unavailable(f"Umbra (process {pid}) has not stopped in {_STOP_PATIENCE_S} s.")
            time.sleep(0.1)
    return True


def settings_in_force(data: DataDir) -> dict[str, str]:
    """The settings of the running stack, or else those of this environment."""
    if why_not_running(data):
        return dict(os.environ)
    settings = dict(os.environ)
    # The token is in no file of ours, and this shell may never have had it.
    with suppress(psutil.Error):
        theirs = psutil.Process(data.read_json(data.stack_file.name)["pids"]["bot"]).environ()
        settings = {k: v for k, v in settings.items() if not k.startswith(OWN_PREFIXES)} | theirs
    return {**settings, **data.read_json(ENVIRONMENT_FILE)}
