"""Notices a full disk, tells the operator, and gives Postgres a little room to carry on."""

import os
import socket
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from umbra_chassis import disk

_RESERVE_BYTES = 32 * 2**20
_AMPLE_BYTES = 256 * 2**20


def describe_room(folder: Path) -> str:
    free = f"{disk.free_bytes(folder) // 10**6:,} MB free"
    return f"The disk that holds {folder} is full ({free})" if disk.is_full(folder) else free


def tend_reserve(folder: Path) -> None:
    """Holds some space while there is plenty, and gives it up when there is next to none."""
    reserve = folder / "disk-reserve"
    with suppress(OSError):
        free = disk.free_bytes(folder)
        # So late that the disk still counts as full afterwards.
        if free < disk.FULL_BELOW_BYTES - _RESERVE_BYTES:
            reserve.unlink(missing_ok=True)
        elif free > _AMPLE_BYTES and not reserve.exists() and hasattr(os, "posix_fallocate"):
            with reserve.open("wb") as file:
                os.posix_fallocate(file.fileno(), 0, _RESERVE_BYTES)


class DiskWatch:
    def __init__(self, folder: Path, tell: Callable[[str, str], None]) -> None:
        self._folder = folder
        self._tell = tell
        self._is_full = False

    def check(self) -> None:
        tend_reserve(self._folder)
        folder, host = self._folder, socket.gethostname()
        if not self._is_full and disk.is_full(folder):
            self._is_full = True
            self._tell(
                f"{describe_room(folder)}. Make room on {host}: Umbra cannot protect any server "
                "once its database cannot write.",
                f"{folder} 폴더가 있는 디스크가 가득 찼습니다. {host}에서 공간을 확보하세요. "
                "데이터베이스에 기록할 수 없게 되면 Umbra는 어떤 서버도 보호할 수 없습니다.",
            )
        # With a margin, so that a disk at the line does not send a message each second.
        elif self._is_full and disk.free_bytes(folder) > 1.5 * disk.FULL_BELOW_BYTES:
            self._is_full = False
            self._tell(
                f"The disk that holds {folder} has room again.",
                f"{folder} 폴더가 있는 디스크에 다시 공간이 생겼습니다.",
            )
