"""Notices installs, kicks and changes of owner.

A gateway event is only a reason to ask Discord. So a replayed or stale event changes nothing, and
what happened during downtime is found in the same way.
"""

import logging
from collections.abc import Iterable
from datetime import datetime, timedelta

from msgspec.structs import replace

from umbra_chassis.clock import moment
from umbra_chassis.database import Database
from umbra_chassis.loops import Wakeup
from umbra_contracts.errors import Unavailable
from umbra_discord.feed.event import GatewayEvent
from umbra_discord.rest import DiscordRest
from umbra_guild import records
from umbra_guild.generated import guilds
from umbra_guild.presence import is_new_install, profile_facts, verify

log = logging.getLogger(__name__)

EVENT_NAMES = ("READY", "GUILD_CREATE", "GUILD_UPDATE", "GUILD_DELETE")
_SWEEP_INTERVAL = timedelta(hours=1)
_RECHECK_AFTER = timedelta(days=1)
# Two calls a guild, so rechecks take at most a fifth of Discord's global limit.
_RECHECK_PAUSE_S = 0.2
_IDLE_PAUSE_S = 2
_RETRY_PAUSE_S = 10
_GUILDS_A_PAGE = 200


class Installations:
    def __init__(self, db: Database, rest: DiscordRest) -> None:
        self._db = db
        self._rest = rest
        self._wakeup = Wakeup()
        self._sweep_at = self._doubted_at = db.clock()
        self._unanswered: set[str] = set()

    async def on_events(self, batch: list[GatewayEvent]) -> None:
        changed: dict[str, None] = {}
        for event in batch:
            if event.name == "READY":
                self._sweep_soon()
            elif await self._is_news(event):
                changed[event.guild_id] = None
        await self._verify_each(changed)

    def doubt_everything(self) -> None:
        self._doubted_at = self._db.clock()
        self._sweep_soon()

    async def keep_checking(self) -> None:
        while True:
            now = self._db.clock()
            if now >= self._sweep_at:
                asked_for = self._sweep_at
                await self._sweep()
                if self._sweep_at == asked_for:
                    self._sweep_at = now + _SWEEP_INTERVAL
            async with self._db.connection() as conn:
                stale = await guilds.get_longest_unobserved(
                    conn,
                    active_before=max(self._doubted_at, now - _RECHECK_AFTER),
                    removed_before=now - _RECHECK_AFTER,
                )
            if stale:
                self._unanswered.add(stale)
            await self._verify_each(list(self._unanswered))
            pause_s = _RECHECK_PAUSE_S if stale else _IDLE_PAUSE_S
            await self._wakeup.wait(_RETRY_PAUSE_S if self._unanswered else pause_s)

    def _sweep_soon(self) -> None:
        self._sweep_at = self._db.clock()
        self._wakeup.set()

    async def _is_news(self, event: GatewayEvent) -> bool:
        """A new connection describes every guild again, which must not cost a call for each."""
        guild = event.data()
        if guild.get("unavailable"):
            return False
        async with self._db.connection() as conn:
            old = await records.load(conn, event.guild_id)
            if event.name == "GUILD_DELETE" or old is None or old.status != "active":
                return True
            if replace(old.profile, **profile_facts(guild)) != old.profile:
                return True
            if event.name == "GUILD_CREATE":
                if is_new_install(old, datetime.fromisoformat(guild["joined_at"])):
                    return True
                at = moment(event.received_at)
                await guilds.mark_observed(conn, guild_id=event.guild_id, at=at)
        return False

    async def _sweep(self) -> None:
        """Finds joins and kicks, at one call for 200 guilds."""
        async with self._db.connection() as conn:
            believed = set(await guilds.list_active(conn))
        listed: set[str] = set()
        after = 0
        while page := await self._rest.get("/users/@me/guilds", after=after):
            listed.update(guild["id"] for guild in page)
            if len(page) < _GUILDS_A_PAGE:
                break
            after = max(int(guild["id"]) for guild in page)
        await self._verify_each(believed ^ listed)

    async def _verify_each(self, guild_ids: Iterable[str]) -> None:
        for guild_id in guild_ids:
            try:
                await verify(self._db, self._rest, guild_id)
                self._unanswered.discard(guild_id)
            except Unavailable:
                log.warning("Discord did not answer for guild %s; it stays as it was", guild_id)
                self._unanswered.add(guild_id)
