"""Keeping the sandbox's state in a file, so that it survives a restart."""

import asyncio
import logging
import os
import pickle
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

_SAVE_EVERY_SECONDS = 2

log = logging.getLogger(__name__)


class StateFileError(Exception):
    pass


def load(path: Path, shape: type[T]) -> T | None:
    """The saved state, or None before the first save. The file is a pickle: trust it as code."""
    try:
        state = pickle.loads(path.read_bytes())
    except FileNotFoundError:
        return None
    except Exception as error:  # Unpickling can raise anything.
        raise StateFileError(f"cannot read {path} ({error}); delete it to start afresh") from error
    if not isinstance(state, shape):
        raise StateFileError(f"{path} is not a sandbox state file")
    return state


class Saver:
    def __init__(self, path: Path, state: object) -> None:
        self._path = path
        self._state = state
        self._stopping = asyncio.Event()
        self.changed = False

    def save(self) -> None:
        partial = self._path.with_name(f"{self._path.name}.{os.getpid()}.tmp")
        try:
            partial.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                pickle.dump(self._state, file, pickle.HIGHEST_PROTOCOL)
            partial.replace(self._path)
        except OSError as error:
            raise StateFileError(f"cannot write {self._path}: {error.strerror}") from error

    async def run(self) -> None:
        """Save whenever there are changes, and once more after `stop`."""
        loop = asyncio.get_running_loop()
        pause: float = _SAVE_EVERY_SECONDS
        while not await self._stopped_within(pause):
            if self.changed:
                self.changed = False
                started = loop.time()
                await self._save_in_a_fork()
                # A huge world is saved less often, so that saving never takes over a core.
                pause = max(_SAVE_EVERY_SECONDS, 10 * (loop.time() - started))
        self.save()

    def stop(self) -> None:
        self._stopping.set()

    async def _stopped_within(self, seconds: float) -> bool:
        try:
            return await asyncio.wait_for(self._stopping.wait(), seconds)
        except TimeoutError:
            return False

    async def _save_in_a_fork(self) -> None:
        """The child sees a frozen copy, so the server neither pauses nor needs a lock."""
        if (child := os.fork()) == 0:
            status = 1
            try:
                # Held open here, a socket would outlive its closing by the server.
                os.closerange(3, os.sysconf("SC_OPEN_MAX"))
                self.save()
                status = 0
            finally:
                os._exit(status)
        _, status = await asyncio.to_thread(os.waitpid, child, 0)
        if status:
            self.changed = True
            log.error("could not save %s", self._path)
