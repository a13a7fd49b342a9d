"""A queue of guilds to check, with its own workers. A check that is not done is tried again."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable

from umbra_chassis.loops import cancel_all, report_failure, stop_if_cancelled

_WORKERS = 4
_AGAIN_AFTER_S = 2
_AFTER_FAILURE_S = 10

Check = Callable[[str, float], Awaitable[bool]]
"""Takes a guild and the seconds for which it has waited. False means not yet."""


class CheckQueue:
    def __init__(self, name: str, check: Check) -> None:
        self._name = name
        self._check = check
        self._waiting_since: dict[str, float] = {}
        self._due: asyncio.Queue[str] = asyncio.Queue()

    def add(self, guild_ids: Iterable[str]) -> None:
        for guild_id in guild_ids:
            if guild_id not in self._waiting_since:
                self._waiting_since[guild_id] = time.monotonic()
                self._due.put_nowait(guild_id)

    async def run(self) -> None:
        workers = [asyncio.create_task(self._work()) for _ in range(_WORKERS)]
        try:
            await asyncio.gather(*workers)
        finally:
            await cancel_all(workers)

    async def _work(self) -> None:
        while True:
            guild_id = await self._due.get()
            since = self._waiting_since.pop(guild_id)
            try:
                if not await self._check(guild_id, time.monotonic() - since):
                    self._put_back(guild_id, since, _AGAIN_AFTER_S)
            except Exception as error:
                report_failure(f"The {self._name} of guild {guild_id}", error)
                self._put_back(guild_id, since, _AFTER_FAILURE_S)
                # In an outage the next guild would fail as fast.
                await asyncio.sleep(1)
            stop_if_cancelled()

    def _put_back(self, guild_id: str, since: float, pause_s: float) -> None:
        if guild_id not in self._waiting_since:
            self._waiting_since[guild_id] = since
            asyncio.get_running_loop().call_later(pause_s, self._due.put_nowait, guild_id)
