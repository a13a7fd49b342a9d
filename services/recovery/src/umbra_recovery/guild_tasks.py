"""Polls the database for guilds that have work due, and runs one task for each."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass, field

from umbra_chassis.loops import OUTAGES, Wakeup, cancel_all
from umbra_contracts.errors import UmbraError
from umbra_discord.errors import DiscordRefused

log = logging.getLogger(__name__)

_SHORTEST_PAUSE_S = 0.05


@dataclass
class GuildTasks:
    """A slow or failing guild holds up no other, and is tried again after `retry_s`."""

    name: str
    find_due: Callable[[], Awaitable[Iterable[str]]]
    work_on: Callable[[str], Awaitable[None]]
    every_s: float
    retry_s: float
    at_once: int | None = None
    """The most tasks at a time. Set it where work may fall due in every guild together."""
    _due: Wakeup = field(default_factory=Wakeup)

    def wake(self) -> None:
        self._due.set()

    async def run(self) -> None:
        tasks: dict[str, asyncio.Task[None]] = {}
        try:
            while True:
                tasks = {guild_id: task for guild_id, task in tasks.items() if not task.done()}
                for guild_id in await self.find_due():
                    if guild_id not in tasks and (not self.at_once or len(tasks) < self.at_once):
                        tasks[guild_id] = asyncio.create_task(self._try(guild_id))
                await asyncio.sleep(_SHORTEST_PAUSE_S)
                await self._due.wait(self.every_s)
        finally:
            await cancel_all(list(tasks.values()))

    async def _try(self, guild_id: str) -> None:
        try:
            await self.work_on(guild_id)
            if self.at_once:
                self.wake()
            return
        except (*OUTAGES, UmbraError, DiscordRefused) as error:
            log.warning("The %s of guild %s must wait: %s", self.name, guild_id, error)
        except Exception:
            log.exception("The %s of guild %s failed", self.name, guild_id)
        await asyncio.sleep(self.retry_s)
