"""Adds each guild's level of protection to a list. Checkups call Discord, so they are cached."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence

import msgspec
from cachetools import TTLCache
from msgspec.structs import replace

from umbra_contracts.api.guild import Guild
from umbra_contracts.api.incidents import Checkup, Level
from umbra_contracts.errors import UmbraError

RunCheckup = Callable[[str], Awaitable[Checkup]]

_LIFE_S = 5
_PATIENCE_S = 1.5
_AT_ONCE = 8
_MOST_KEPT = 10_000


class Levels:
    def __init__(self) -> None:
        self._checkups: TTLCache[tuple[str, bytes], asyncio.Task[Level | None]] = TTLCache(
            _MOST_KEPT, _LIFE_S
        )
        self._turn = asyncio.Semaphore(_AT_ONCE)

    async def add_to(self, guilds: Sequence[Guild], run: RunCheckup) -> list[Guild]:
        """A checkup that is refused gives no level. A slow one goes on, for the next reader."""
        watched = [g for g in guilds if g.status == "active" and g.config.antinuke_enabled]
        tasks = {guild.guild_id: self._checkup(guild, run) for guild in watched}
        if tasks:
            await asyncio.wait(tasks.values(), timeout=_PATIENCE_S)

        def level_of(guild: Guild) -> Level | None:
            if task := tasks.get(guild.guild_id):
                return task.result() if task.done() else None
            return "off" if guild.status == "active" else "down"

        return [replace(guild, level=level_of(guild)) for guild in guilds]

    def _checkup(self, guild: Guild, run: RunCheckup) -> asyncio.Task[Level | None]:
        async def level() -> Level | None:
            async with self._turn:
                try:
                    return (await run(guild.guild_id)).level
                except UmbraError:
                    return None

        # With the settings in the key, a changed switch shows at once.
        key = guild.guild_id, msgspec.json.encode(guild.config)
        if (task := self._checkups.get(key)) is None:
            task = self._checkups[key] = asyncio.create_task(level())
        return task
