"""Clears away what a crash left that would keep Postgres or Temporal from starting."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import psutil


def remove_stale_pid_file(cluster: Path) -> None:
    """Postgres believes the file if any process has that id, as one may after a reboot."""
    pid_file = cluster / "postmaster.pid"
    if pid_file.exists() and not _is_served(cluster.resolve()):
        pid_file.unlink(missing_ok=True)


def _is_served(cluster: Path) -> bool:
    """Every process of Postgres works in its cluster's folder."""
    return any(
        process.info == {"name": "postgres", "cwd": str(cluster)}
        for process in psutil.process_iter(["name", "cwd"])
    )


def is_damaged(history: Path) -> bool:
    """Temporal would start on some damaged files, and fail only at the next restore."""
    if not history.exists():
        return False
    try:
        with closing(sqlite3.connect(history)) as database:
            return bool(database.execute("PRAGMA quick_check(1)").fetchone() != ("ok",))
    except sqlite3.Error as error:
        return error.sqlite_errorcode != sqlite3.SQLITE_BUSY


def set_aside(history: Path) -> Path:
    """Gives the folder that now holds the file and SQLite's journals, in place of any earlier."""
    folder = history.with_name(f"{history.name}.unreadable")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for suffix in ("-wal", "-shm", "-journal", ""):
        if (file := history.with_name(history.name + suffix)).exists():
            file.rename(folder / file.name)
    return folder
