"""Keeps each guild's mirror current from the feed, and fetches it afresh after any gap."""

import asyncio
import logging
from collections import defaultdict
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from umbra_chassis.known_guilds import get_guild, list_guilds
from umbra_chassis.loops import Wakeup
from umbra_chassis.service import utc_now
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import UmbraError, Unavailable
from umbra_contracts.guild_state import GuildState
from umbra_discord.errors import DiscordRefused
from umbra_discord.feed.event import GatewayEvent, partition_of
from umbra_discord.feed.reader import FeedReader
from umbra_recovery.context import Context
from umbra_recovery.generated import mirror as queries
from umbra_recovery.snapshot.images import keep_images
from umbra_recovery.sync import journal
from umbra_recovery.sync.events import EVENT_NAMES, Changes
from umbra_recovery.sync.fetch import fetch_state
from umbra_recovery.sync.objects import SIGHT, STRUCTURE, Sight, assemble, decode, flatten

log = logging.getLogger(__name__)

_LOOK_EVERY_S = 2
_REFETCH_AFTER = timedelta(hours=6)
"""Discord may drop an event without any sign."""
_RETRY_AFTER = timedelta(seconds=10)
_FETCHES_AT_ONCE = 4
_WITH_IMAGES = ("settings", "role", "emoji", "sticker")


class Mirror:
    def __init__(self, context: Context) -> None:
        self.due = Wakeup()
        names = (*EVENT_NAMES, "READY")
        self.reader = FeedReader(
            context.runtime.redis, "sync", names, self._on_events, self._on_gap, linger_s=0.1
        )
        self._context = context
        # Events that arrive during a fetch wait, and are applied on top of it.
        self._turns: dict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._retry_at: dict[str, datetime] = {}
        self._fetches = asyncio.Semaphore(_FETCHES_AT_ONCE)

    async def fetch(self, guild_id: str) -> GuildState:
        """The guild as Discord has it now."""
        async with self._context.db.connection() as conn:
            known = await journal.load(conn, guild_id, ("channel", "sight"))
        hidden = known.pop(SIGHT, Sight()).hidden_channel_ids
        return await fetch_state(self._context.rest, guild_id, [*hidden, *(i for _, i in known)])

    async def keep_filled(self) -> None:
        while True:
            async with self._context.db.connection() as conn:
                guilds, mirrors = await list_guilds(conn), await queries.list_mirrors(conn)
            now = utc_now()
            fresh = {
                m.guild_id
                for m in mirrors
                if not m.is_stale and now - m.fetched_at < _REFETCH_AFTER
            }
            async with asyncio.TaskGroup() as fills:
                for guild in guilds:
                    is_live = guild.status == "active" and guild.allows(Feature.LIVE_SYNC)
                    is_ours = partition_of(guild.guild_id) in self.reader.partitions
                    is_due = self._retry_at.get(guild.guild_id, now) <= now
                    if is_live and is_ours and is_due and guild.guild_id not in fresh:
                        fills.create_task(self._fill(guild.guild_id))
            await self.due.wait(_LOOK_EVERY_S)

    async def _fill(self, guild_id: str) -> None:
        db = self._context.db
        async with self._fetches, self._turns[guild_id]:
            began = utc_now()
            try:
                state = await self.fetch(guild_id)
                await keep_images(self._context, state)
            except (UmbraError, DiscordRefused) as error:
                log.warning("Guild %s cannot be fetched: %s", guild_id, error)
                self._retry_at[guild_id] = utc_now() + _RETRY_AFTER
                return
            async with db.transaction(guild_id) as tx:
                changes, fetched = (
                    Changes(await journal.load(tx.conn, guild_id), began),
                    flatten(state),
                )
                is_first = not changes.objects
                for key in changes.objects | fetched:
                    changes.put(key, fetched.get(key))
                await queries.save_mirror(tx.conn, guild_id=guild_id, fetched_at=began)
                await queries.set_mirrors_stale(tx.conn, is_stale=False, guild_ids=[guild_id])
                await journal.save(tx.conn, guild_id, changes.entries, is_first=is_first)

    async def _mark_stale(self, guild_id: str) -> None:
        async with self._turns[guild_id], self._context.db.connection() as conn:
            await queries.set_mirrors_stale(conn, is_stale=True, guild_ids=[guild_id])
        self.due.set()

    async def _on_gap(self, partition: int) -> None:
        async with self._context.db.connection() as conn:
            mirrors = await queries.list_mirrors(conn)
        for mirror in mirrors:
            if partition_of(mirror.guild_id) == partition:
                await self._mark_stale(mirror.guild_id)
        self.due.set()

    async def _on_events(self, events: list[GatewayEvent]) -> None:
        by_guild: dict[str, list[GatewayEvent]] = defaultdict(list)
        for event in events:
            if event.name != "READY":
                by_guild[event.guild_id].append(event)
            if event.name in ("READY", "GUILD_CREATE"):
                for guild_id in [event.guild_id] if event.guild_id else event.data()["guild_ids"]:
                    await self._mark_stale(guild_id)
        for guild_id, batch in by_guild.items():
            async with self._turns[guild_id]:
                changes = await self._apply(guild_id, batch)
            if changes and any(e.after and e.kind in _WITH_IMAGES for e in changes.entries):
                # The next change or fetch tries again.
                with suppress(Unavailable):
                    await keep_images(self._context, assemble(guild_id, changes.objects))

    async def _apply(self, guild_id: str, batch: list[GatewayEvent]) -> Changes | None:
        async with self._context.db.transaction(guild_id) as tx:
            mirror = await queries.get_mirror(tx.conn, guild_id=guild_id)
            if mirror is None or not (await get_guild(tx.conn, guild_id)).allows(Feature.LIVE_SYNC):
                return None
            since = mirror.fetched_at.timestamp()
            events = [(event, event.data()) for event in batch if event.received_at >= since]
            if any(event.name == "GUILD_ROLE_DELETE" for event, _ in events):
                objects = await journal.load(tx.conn, guild_id)
            else:
                objects = await journal.load(tx.conn, guild_id, STRUCTURE)
                user_ids = [data["user"]["id"] for _, data in events if "user" in data]
                rows = await queries.list_mirror_people(
                    tx.conn, guild_id=guild_id, user_ids=user_ids
                )
                objects |= {(row.kind, row.item_id): decode(row.kind, row.body) for row in rows}
            changes = Changes(objects, mirror.synced_at)
            for event, data in events:
                changes.at = max(changes.at, datetime.fromtimestamp(event.received_at, UTC))
                changes.apply(event.name, data)
            await journal.save(tx.conn, guild_id, changes.entries, is_first=False)
            await queries.touch_mirror(tx.conn, guild_id=guild_id, synced_at=changes.at)
        return changes
