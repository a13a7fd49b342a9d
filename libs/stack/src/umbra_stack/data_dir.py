"""The folder in which a stack keeps its databases, secrets and logs."""

import fcntl
import json
import os
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from umbra_chassis.cli.connection import SERVICE_TOKEN_FILE, STACK_FILE
from umbra_chassis.settings import StartupError


class DataDir:
    def __init__(self, path: Path) -> None:
        self.path = path.expanduser().resolve()
        self.stack_file = self.path / STACK_FILE
        self.logs = self.path / "logs"
        self.private = (self.path / SERVICE_TOKEN_FILE).parent

    @contextmanager
    def claimed(self) -> Iterator[None]:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock = (self.path / "lock").open("a+")
        except OSError as error:
            raise StartupError(f"Cannot use {self.path} for data: {error.strerror}.") from None
        with lock:
            if not _take(lock):
                lock.seek(0)
                raise StartupError(
                    f"Umbra is already running in {self.path} (process {lock.read()}). "
                    "Stop it, or choose another --data-dir."
                )
            lock.truncate(0)
            print(os.getpid(), end="", file=lock, flush=True)
            # Postgres's own user must be able to pass through the folder, but not into these.
            for folder in (self.logs, self.private):
                folder.mkdir(mode=0o700, exist_ok=True)
            self.stack_file.unlink(missing_ok=True)
            try:
                yield
            finally:
                self.stack_file.unlink(missing_ok=True)

    def supervisor_pid(self) -> int | None:
        """The process id of the `umbra up` that holds the lock here. Files can outlive a crash."""
        try:
            lock = (self.path / "lock").open()
        except (FileNotFoundError, NotADirectoryError):
            return None
        with lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return int(lock.read() or 0) or None
        return None

    def secret(self, name: str, make: Callable[[], str] = secrets.token_hex) -> str:
        """Made on first use, and the same ever after."""
        path = self.private / name
        if not path.exists():
            write_private(path, make())
        return path.read_text().strip()

    @property
    def service_token(self) -> str:
        return self.secret(Path(SERVICE_TOKEN_FILE).name)

    def read_json(self, name: str) -> Any:
        path = self.path / name
        return json.loads(path.read_text()) if path.exists() else None

    def write_json(self, name: str, value: object) -> None:
        write_private(self.path / name, json.dumps(value, indent=2) + "\n")


def _take(lock: IO[str]) -> bool:
    """`supervisor_pid` holds the lock for an instant, so one refusal proves nothing."""
    for _ in range(5):
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(0.05)
        else:
            return True
    return False


def write_private(path: Path, text: str) -> None:
    """A reader sees the old content or the new, never a part."""
    draft = path.with_name(f".{path.name}.new")
    draft.touch(0o600)
    with draft.open("w") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
