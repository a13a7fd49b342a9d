"""Measures free disk space, and says when a disk counts as full."""

import shutil
from pathlib import Path

FULL_BELOW_BYTES = 48 * 2**20
"""Three files of Postgres's write-ahead log. Postgres stops when it cannot make the next."""


def free_bytes(folder: Path) -> int:
    return shutil.disk_usage(folder).free


def is_full(folder: Path) -> bool:
    return folder.exists() and free_bytes(folder) < FULL_BELOW_BYTES
