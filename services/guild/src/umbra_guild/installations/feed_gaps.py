"""After a gap in the feed, finds the guilds whose events it may have hidden.

The bot knows when each guild last had an event, and a new connection describes every guild again.
Both cost no call, so Discord is asked only about a guild that neither shows to be unchanged.
"""

import time
from collections.abc import Awaitable, Callable, Iterable

from umbra_chassis.clock import moment
from umbra_chassis.database import Database
from umbra_discord.feed.client import BotClient
from umbra_discord.feed.event import GatewayEvent, partition_of
from umbra_guild import records
from umbra_guild.check_queue import CheckQueue
from umbra_guild.generated import guilds

_PATIENCE_S = 15
"""How long to wait for the bot to connect, or to describe the next guild."""


class GapCheck:
    def __init__(
        self, db: Database, bot: BotClient, ask_discord: Callable[[str], Awaitable[None]]
    ) -> None:
        self._db = db
        self._bot = bot
        self._ask_discord = ask_discord
        self._last_event_at: dict[str, float] = {}
        self._in_doubt: dict[str, float] = {}
        """For each guild, the time of the last event that is known to follow no gap."""
        self._described_at = 0.0
        self._queue = CheckQueue("check", self._check)

    def note_handled(self, batch: Iterable[GatewayEvent]) -> None:
        self._last_event_at.update((event.guild_id, event.received_at) for event in batch)

    def note_described(self, guild_id: str) -> None:
        if self._in_doubt.pop(guild_id, None) is not None:
            self._described_at = time.monotonic()

    async def on_gap(self, partition: int) -> None:
        own = [each for each in await self._active() if partition_of(each) == partition]
        for guild_id in own:
            self._in_doubt.setdefault(guild_id, self._last_event_at.get(guild_id, 0))
        self._queue.add(own)

    async def run(self) -> None:
        # The last process may have stopped with some still in doubt.
        active = await self._active()
        self._in_doubt |= dict.fromkeys(active, 0)
        self._queue.add(active)
        await self._queue.run()

    async def _active(self) -> list[str]:
        async with self._db.connection() as conn:
            return list(await guilds.list_active(conn))

    async def _check(self, guild_id: str, waited_s: float) -> bool:
        if guild_id not in self._in_doubt:
            return True
        is_quiet = await self._is_quiet(guild_id)
        if not is_quiet and min(waited_s, time.monotonic() - self._described_at) < _PATIENCE_S:
            return False
        if self._in_doubt.pop(guild_id, None) is not None and not is_quiet:
            try:
                await self._ask_discord(guild_id)
            except Exception:
                self._in_doubt[guild_id] = 0
                raise
        return True

    async def _is_quiet(self, guild_id: str) -> bool:
        if (latest := await self._bot.last_event_at(guild_id)) is None:
            return False
        if latest <= self._in_doubt.get(guild_id, 0):
            return True
        async with self._db.connection() as conn:
            record = await records.load(conn, guild_id)
        return record is not None and moment(latest) <= record.observed_at
