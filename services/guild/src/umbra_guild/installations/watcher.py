"""Notices installs, kicks and changes of owner.

A gateway event is only a reason to ask Discord. So a replayed or stale event changes nothing, and
what happened during downtime is found in the same way.
"""

import asyncio
import logging
import time
from collections.abc import Iterable
from datetime import timedelta

from msgspec.structs import replace

from umbra_chassis.clock import moment
from umbra_chassis.database import Database
from umbra_contracts.errors import Unavailable
from umbra_discord import calls, events
from umbra_discord.errors import DiscordRefused
from umbra_discord.feed.client import BotClient
from umbra_discord.feed.event import GatewayEvent
from umbra_discord.payloads import was_read
from umbra_discord.rest import DiscordRest
from umbra_guild import records
from umbra_guild.generated import guilds
from umbra_guild.installations.check import is_new_install, profile_facts, verify
from umbra_guild.installations.feed_gaps import GapCheck

log = logging.getLogger(__name__)

_GUILD_EVENTS = (events.GUILD_CREATE.name, events.GUILD_UPDATE.name, events.GUILD_DELETE.name)
_SWEEP_INTERVAL = timedelta(hours=1)
# Each partition reports a gap by itself, and one sweep serves them all.
_SWEEP_DELAY_S = 1
_RECHECK_AFTER = timedelta(days=1)
# Two calls a guild, so each kind of recheck takes at most a fifth of Discord's global limit.
_RECHECK_PAUSE_S = 0.2
_IDLE_PAUSE_S = 2
_RETRY_PAUSE_S = 10


class Installations:
    def __init__(self, db: Database, rest: DiscordRest, bot: BotClient) -> None:
        self._db = db
        self._rest = rest
        self._sweep_wanted = False
        self._unanswered: set[str] = set()
        self._one_recheck = asyncio.Lock()
        self.gaps = GapCheck(db, bot, self._recheck)

    async def on_events(self, batch: list[GatewayEvent]) -> None:
        changed: dict[str, None] = {}
        for event in batch:
            if event.name == events.READY.name:
                self._sweep_wanted = True
            elif event.name in _GUILD_EVENTS and await self._is_news(event):
                changed[event.guild_id] = None
        await self._verify_each(changed)
        self.gaps.note_handled(batch)

    async def on_gap(self, partition: int) -> None:
        self._sweep_wanted = True
        await self.gaps.on_gap(partition)

    async def keep_sweeping(self) -> None:
        while True:
            self._sweep_wanted, due_at = False, self._db.clock() + _SWEEP_INTERVAL
            await self._sweep()
            while not self._sweep_wanted and self._db.clock() < due_at:  # noqa: ASYNC110
                await asyncio.sleep(_IDLE_PAUSE_S)
            await asyncio.sleep(_SWEEP_DELAY_S)

    async def keep_rechecking(self) -> None:
        """Checks each guild once a day, and retries those for which Discord did not answer."""
        retry_at = 0.0
        while True:
            if self._unanswered and time.monotonic() >= retry_at:
                await self._verify_each(list(self._unanswered))
                retry_at = time.monotonic() + _RETRY_PAUSE_S
            async with self._db.poll() as conn:
                stale = await guilds.get_longest_unobserved(
                    conn, before=self._db.clock() - _RECHECK_AFTER, but=list(self._unanswered)
                )
            if stale:
                await self._verify_each([stale])
            is_answering = stale and stale not in self._unanswered
            await asyncio.sleep(_RECHECK_PAUSE_S if is_answering else _IDLE_PAUSE_S)

    async def _recheck(self, guild_id: str) -> None:
        async with self._one_recheck:
            await self._verify_each([guild_id])
            await asyncio.sleep(_RECHECK_PAUSE_S)

    async def _is_news(self, event: GatewayEvent) -> bool:
        """A new connection describes every guild again, which must not cost a call for each."""
        guild = events.GUILD_CREATE.read(event) or events.GUILD_UPDATE.read(event)
        if guild is None:
            return not events.is_outage(event)
        async with self._db.connection() as conn:
            old = await records.load(conn, event.guild_id)
            if old is None or old.status != "active":
                return True
            if replace(old.profile, **profile_facts(guild)) != old.profile:
                return True
            if not was_read(guild.settings, "owner_id"):
                return True
            if event.name == events.GUILD_CREATE.name:
                if guild.joined_at is None or is_new_install(old, guild.joined_at):
                    return True
                at = moment(event.received_at)
                await guilds.mark_observed(conn, guild_id=event.guild_id, at=at)
                self.gaps.note_described(event.guild_id)
        return False

    async def _sweep(self) -> None:
        """Finds joins and kicks, at one call for 200 guilds."""
        async with self._db.connection() as conn:
            believed = set(await guilds.list_active(conn))
        listed: set[str] = set()
        after: int | None = 0
        while after is not None:
            page = await self._rest.send(calls.list_own_guilds(after))
            listed.update(guild.id for guild in page.items)
            after = page.next_after
        await self._verify_each(believed ^ listed)

    async def _verify_each(self, guild_ids: Iterable[str]) -> None:
        for guild_id in guild_ids:
            try:
                await verify(self._db, self._rest, guild_id)
                self._unanswered.discard(guild_id)
            except (Unavailable, DiscordRefused) as error:
                log.warning("Guild %s stays as it was: %s", guild_id, error)
                self._unanswered.add(guild_id)
