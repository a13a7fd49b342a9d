"""Keeps each guild's mirror current from the feed. `gaps` finds out what the feed has missed.

The replica that reads a guild's partition also fetches it whole: at first, after a pause, and now
and then. Events that arrive meanwhile are set aside, so a large guild holds up no other.
"""

import asyncio
import random
import time
from collections import defaultdict, deque
from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial

from umbra_chassis.clock import moment, utc_now
from umbra_chassis.database import Transaction
from umbra_chassis.known_guilds import KnownGuild, get_guild
from umbra_contracts.entitlement import Feature
from umbra_contracts.guild_state import GuildState
from umbra_discord import events as gateway
from umbra_discord.feed.event import GatewayEvent, partition_of
from umbra_discord.feed.reader import FeedReader
from umbra_discord.feed.writer import FORWARDED
from umbra_recovery.context import Context
from umbra_recovery.generated import mirror as queries
from umbra_recovery.generated import rechecks as recheck_queries
from umbra_recovery.generated.tables import MirrorsRow
from umbra_recovery.guild_tasks import GuildTasks
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.objects import (
    PEOPLE,
    VISIBILITY,
    WITH_IMAGES,
    assemble,
    flatten,
    images_in,
)
from umbra_recovery.sync import batches, journal, rechecks
from umbra_recovery.sync.events import Changes, updates_in
from umbra_recovery.sync.fetch import Fetched, fetch_guild
from umbra_recovery.sync.gaps import Gaps
from umbra_recovery.sync.images import keep_images
from umbra_recovery.sync.listings import Listings
from umbra_recovery.sync.merge import merge
from umbra_recovery.sync.rechecks import FEED, LOG, STRUCTURE, Priority, Recheck

_REFETCH_AFTER = timedelta(hours=6)
"""The average time between full fetches. Discord may drop an event without any sign."""
_OVERDUE = timedelta(minutes=5)
"""Refetches that fell due during downtime are spread out again, or all would come at once."""
_SPREAD_EVERY_S = 60
_LOOK_AGAIN_S = 0.1
_CLOCK_SKEW = timedelta(seconds=5)
_FETCHES_AT_ONCE = 4
_CATCH_UP_S = 10
_DELETIONS_REMEMBERED = 1000
_BEFORE_FIRST_FETCH_S = 10


def is_synced(guild: KnownGuild) -> bool:
    return guild.status == "active" and guild.allows(Feature.LIVE_SYNC)


class Mirror:
    def __init__(self, context: Context) -> None:
        names, redis = (*FORWARDED, "READY"), context.runtime.redis
        self.reader = FeedReader(redis, "sync", names, self._on_events, self._on_gap)
        self.tasks = GuildTasks("mirror", self._find_due, self._work_on, every_s=2, retry_s=5)
        self.observers: list[batches.Observer] = []
        self.on_kick: list[Callable[[Transaction, MirrorsRow], Awaitable[None]]] = []
        """Each sees the mirror as the kick left it, before it is fetched again."""
        self._listings = Listings(context, self.reader)
        self.gaps = Gaps(context, self.reader, self._listings, self._tell_observers)
        self._context = context
        self._spread_at = 0.0
        self._set_aside: dict[str, list[GatewayEvent]] = {}
        self._began_at: dict[str, datetime] = {}
        self._had_gap: set[str] = set()
        """Guilds that had a gap while they were being fetched."""
        self._deletions: deque[GatewayEvent] = deque(maxlen=_DELETIONS_REMEMBERED)
        """The latest channel deletions, in case an attack begins just before a first fetch."""
        self._fetches = asyncio.Semaphore(_FETCHES_AT_ONCE)

    async def fetch(
        self,
        guild_id: str,
        *,
        with_people: bool = True,
        after_writes: bool = False,
        with_the_rest: bool = True,
    ) -> GuildState:
        """The guild as Discord has it now. `listings` says what may come from the mirror.

        `with_the_rest` adds the kinds that the mirror fetches only on news, such as webhooks.
        """
        kinds = [
            name
            for name, kind in KINDS.items()
            if (with_people or not kind.is_people)
            and (with_the_rest or not kind.is_fetched_on_news)
        ]
        lister = partial(self._listings.for_user, after_writes=after_writes)
        return (await fetch_guild(self._context, guild_id, kinds, lister)).as_state()

    async def settle_people(self, guild_id: str, patience_s: float) -> bool:
        """Hurries and awaits the rechecks of members and bans. Returns False if one is left."""
        db, subjects = self._context.db, [FEED, LOG, STRUCTURE, *PEOPLE]
        with suppress(TimeoutError):
            async with asyncio.timeout(patience_s):
                while True:
                    async with db.connection() as conn:
                        if (await rechecks.kinds_in_doubt(conn, guild_id)).isdisjoint(PEOPLE):
                            return True
                        await recheck_queries.prioritize_rechecks(
                            conn,
                            guild_id=guild_id,
                            subjects=subjects,
                            priority=int(Priority.AWAITED),
                        )
                    if await self._listings.last_event_at(guild_id) is None:
                        break
                    self.gaps.wake()
                    await asyncio.sleep(_LOOK_AGAIN_S)
        return False

    def own_guilds(self, guild_ids: Iterable[str]) -> list[str]:
        """Keeps the guilds whose partition of the feed this replica reads."""
        held = self.reader.partitions
        return [guild_id for guild_id in guild_ids if partition_of(guild_id) in held]

    async def is_hearing(self, guild_id: str) -> bool:
        """Whether the bot says that one of its connections has the guild."""
        return await self._listings.last_event_at(guild_id) is not None

    async def catch_up(self, guild_id: str, patience_s: float = _CATCH_UP_S) -> bool:
        """Waits for the events that the bot has passed on so far."""
        return await self.reader.catch_up(partition_of(guild_id), patience_s)

    async def mark_stale(self, guild_ids: Iterable[str]) -> None:
        guild_ids = list(guild_ids)
        self._had_gap.update(self._set_aside.keys() & guild_ids)
        async with self._context.db.transaction(*guild_ids) as tx:
            await queries.set_mirrors_stale(tx.conn, is_stale=True, guild_ids=guild_ids)
        self.tasks.wake()

    async def note_kick(self, tx: Transaction, guild_id: str, at: datetime) -> None:
        """The mirror is frozen as a snapshot before it is fetched again."""
        await queries.set_kicked_at(tx.conn, guild_id=guild_id, kicked_at=at)
        tx.after_commit(self.tasks.wake)

    async def _on_gap(self, partition: int) -> None:
        async with self._context.db.connection() as conn:
            known = {*await queries.list_mirrored_guilds(conn), *self._set_aside}
        await self._recheck_feed([each for each in known if partition_of(each) == partition])

    async def _recheck_feed(self, guild_ids: list[str]) -> None:
        self._had_gap.update(self._set_aside.keys() & guild_ids)
        async with self._context.db.transaction(*guild_ids) as tx:
            await rechecks.add(tx.conn, guild_ids, [FEED], None, utc_now())
        self.gaps.wake()

    async def _on_events(self, events: list[GatewayEvent]) -> None:
        batch: dict[str, list[GatewayEvent]] = defaultdict(list)
        for event in events:
            guild_id = event.guild_id
            if event.name == "CHANNEL_DELETE":
                self._deletions.append(event)
            if event.name in ("READY", "GUILD_CREATE", "GUILD_DELETE"):
                if guild_id in batch or (batch and not guild_id):
                    await self._apply(batch)
                    batch = defaultdict(list)
                await self._on_presence(event)
            elif guild_id in self._set_aside:
                self._set_aside[guild_id].append(event)
            else:
                batch[guild_id].append(event)
        await self._apply(batch)

    async def _on_presence(self, event: GatewayEvent) -> None:
        """An event about the bot's own session, or its place in a guild."""
        guild_id, at = event.guild_id, moment(event.received_at)
        if event.name == "READY":
            await self._recheck_feed(gateway.READY.read(event) or [])
        elif event.name == "GUILD_CREATE":
            await self._on_guild_create(event)
        elif (gone := gateway.GUILD_DELETE.read(event)) and not gone.unavailable:
            async with self._context.db.transaction(guild_id) as tx:
                await self.note_kick(tx, guild_id, at)

    async def _on_guild_create(self, event: GatewayEvent) -> None:
        guild_id, at = event.guild_id, moment(event.received_at)
        async with self._context.db.transaction(guild_id) as tx:
            mirror = await queries.get_mirror(tx.conn, guild_id=guild_id)
            if guild_id in self._set_aside:
                self._set_aside[guild_id].append(event)
                if at >= self._began_at[guild_id]:
                    self._had_gap.add(guild_id)
            elif mirror is None or at < mirror.fetched_at:
                pass
            elif not (mirror.is_stale or mirror.kicked_at or _has_rejoined(mirror, event)):
                await self.gaps.take_guild_create(tx, mirror, event)
            else:
                if _has_rejoined(mirror, event) and not (mirror.kicked_at or mirror.paused_at):
                    await self.note_kick(tx, guild_id, at)
                # The fetch must know of the hidden channels.
                await batches.apply_batch(tx, {guild_id: [event]})
                await queries.set_mirrors_stale(tx.conn, is_stale=True, guild_ids=[guild_id])
                tx.after_commit(self.tasks.wake)

    async def _apply(self, batch: dict[str, list[GatewayEvent]]) -> None:
        if batch:
            async with self._context.db.transaction(*batch) as tx:
                self.gaps.record(batch)
                applied = await batches.apply_batch(tx, batch)
                await self._tell_observers(tx, applied)
            if unread := [changes.guild_id for changes in applied if changes.needs_fetch]:
                await self.mark_stale(unread)

    async def _tell_observers(self, tx: Transaction, applied: Sequence[Changes]) -> None:
        for observer in self.observers:
            await observer(tx, applied)
        if any(map(batches.has_new_images, applied)):
            tx.after_commit(self.tasks.wake)

    async def _find_due(self) -> list[str]:
        now = utc_now()
        async with self._context.db.poll() as conn:
            if time.monotonic() >= self._spread_at:
                await queries.spread_overdue_refetches(
                    conn, now=now, span=_REFETCH_AFTER, due_before=now - _OVERDUE
                )
                self._spread_at = time.monotonic() + _SPREAD_EVERY_S
            due = await queries.list_guilds_to_tend(conn, now=now)
        return self.own_guilds(due)

    async def _work_on(self, guild_id: str) -> None:
        """One thing at a time: the guild stays due until all are done."""
        async with self._context.db.connection() as conn:
            mirror = await queries.get_mirror(conn, guild_id=guild_id)
        if mirror and mirror.kicked_at:
            await self._freeze(guild_id)
        elif not mirror or mirror.is_stale or mirror.refetch_at < utc_now():
            await self._fill(guild_id)
        elif mirror.lacks_images:
            await self._keep_images(guild_id)
        self.tasks.wake()

    async def _freeze(self, guild_id: str) -> None:
        """News of a kick can overtake the last events before it."""
        await self.catch_up(guild_id)
        async with self._context.db.transaction(guild_id) as tx:
            mirror = await queries.get_mirror(tx.conn, guild_id=guild_id)
            if mirror is None or mirror.kicked_at is None:
                return
            for observer in self.on_kick:
                await observer(tx, mirror)
            await queries.set_kicked_at(tx.conn, guild_id=guild_id, kicked_at=None)

    async def _keep_images(self, guild_id: str) -> None:
        db, kinds = self._context.db, (*WITH_IMAGES, "sight")
        async with db.connection() as conn:
            holders = await journal.load(conn, guild_id, kinds)
        if holders:
            async with self._fetches:
                shown = images_in(assemble(guild_id, holders))
                await keep_images(self._context, guild_id, (image for _, image in shown))
        async with db.transaction(guild_id) as tx:
            if await journal.load(tx.conn, guild_id, kinds) == holders:
                await queries.set_images_kept(tx.conn, guild_id=guild_id)

    async def _fill(self, guild_id: str) -> None:
        db = self._context.db
        try:
            async with self._fetches:
                self._set_aside[guild_id], self._began_at[guild_id] = [], utc_now()
                async with db.transaction(guild_id) as tx:
                    before = await queries.get_mirror(tx.conn, guild_id=guild_id)
                    known = await recheck_queries.list_rechecks(tx.conn, guild_id=guild_id)
                    sight = (await journal.load(tx.conn, guild_id, ["sight"])).get(VISIBILITY)
                    # What is set aside would be lost in a crash.
                    await queries.set_mirrors_stale(tx.conn, is_stale=True, guild_ids=[guild_id])
                self._had_gap.discard(guild_id)
                began = self._began_at[guild_id] = utc_now()
                is_routine = before is not None and not (before.is_stale or known)
                # A kind that Umbra might not list before is asked for again.
                spared = KINDS.keys() - sight.unknown_kinds if is_routine and sight else ()
                lister = partial(self._listings.for_mirror, spared=spared)
                fetched = await fetch_guild(self._context, guild_id, KINDS, lister)
            await self.catch_up(guild_id)
            async with db.transaction(guild_id) as tx:
                mirror = await queries.get_mirror(tx.conn, guild_id=guild_id)
                is_ours = partition_of(guild_id) in self.reader.partitions
                is_wanted = is_synced(await get_guild(tx.conn, guild_id))
                if not (is_ours and is_wanted) or (mirror and mirror.kicked_at):
                    return
                if mirror:
                    changes = await self._merge(tx, mirror, fetched, began)
                else:
                    changes = await self._create(tx, fetched, began)
                if changes.missed_since or not is_routine:
                    since = min([changes.missed_since or began, *(each.since for each in known)])
                    since = min(since, before.heard_at) if before else since
                    await _recheck_the_rest(tx, fetched, known, since)
                await self._tell_observers(tx, [changes])
            await self._apply_set_aside(guild_id)
            async with db.transaction(guild_id) as tx:
                is_stale = guild_id in self._had_gap or partition_of(guild_id) not in (
                    self.reader.partitions
                )
                await queries.set_mirrors_stale(tx.conn, is_stale=is_stale, guild_ids=[guild_id])
        finally:
            try:
                await self._apply_set_aside(guild_id)
            finally:
                self._set_aside.pop(guild_id, None)
                self._began_at.pop(guild_id, None)
        self.gaps.wake()

    async def _apply_set_aside(self, guild_id: str) -> None:
        while events := self._set_aside.get(guild_id):
            self._set_aside[guild_id] = []
            await self._apply({guild_id: events})

    async def _merge(
        self, tx: Transaction, mirror: MirrorsRow, fetched: Fetched, began: datetime
    ) -> Changes:
        """Journals the events set aside, then whatever else the fetch revealed."""
        guild_id = mirror.guild_id
        events, self._set_aside[guild_id] = self._set_aside[guild_id], []
        if events:
            self.gaps.record({guild_id: events})
            await self._tell_observers(tx, await batches.apply_batch(tx, {guild_id: events}))
        later = list(updates_in(e for e in events if e.received_at >= began.timestamp()))
        await _save(tx, guild_id, began)
        return await merge(tx.conn, fetched, later, mirror.synced_at, utc_now())

    async def _create(self, tx: Transaction, fetched: Fetched, began: datetime) -> Changes:
        guild_id, objects = fetched.guild_id, flatten(fetched.as_state())
        events, self._set_aside[guild_id] = self._set_aside[guild_id], []
        since = began.timestamp() - _BEFORE_FIRST_FETCH_S
        events = [
            *(
                event
                for event in self._deletions
                if event.guild_id == guild_id and since < event.received_at < began.timestamp()
            ),
            *(event for event in events if event.received_at >= began.timestamp()),
        ]
        recent = list(updates_in(events))
        times = [began, *(moment(event.received_at) for event in events)]
        changes = Changes(guild_id, objects, min(times))
        changes.missed_since = moment(since)
        changes.recall_deleted(recent)
        await _save(tx, guild_id, min(times))
        await queries.set_heard_at(tx.conn, guild_id=guild_id, heard_at=max(times))
        await journal.put(tx.conn, {(guild_id, *key): item for key, item in objects.items()})
        batches.apply_updates(changes, recent)
        await journal.append(tx.conn, changes.entries)
        await batches.attribute(tx.conn, changes)
        await rechecks.add_outdated(tx.conn, guild_id, changes.outdated, changes.at)
        return changes


async def _save(tx: Transaction, guild_id: str, fetched_at: datetime) -> None:
    refetch_at = fetched_at + _REFETCH_AFTER * random.uniform(0.5, 1.5)
    await queries.save_mirror(
        tx.conn, guild_id=guild_id, fetched_at=fetched_at, refetch_at=refetch_at
    )


async def _recheck_the_rest(
    tx: Transaction, fetched: Fetched, known: list[Recheck], since: datetime
) -> None:
    """A full fetch leaves only the audit log to be read, and any kind that it went without."""
    mirror = await queries.get_mirror(tx.conn, guild_id=fetched.guild_id)
    assert mirror is not None
    guild_id, until = mirror.guild_id, mirror.fetched_at
    await rechecks.settle(tx.conn, *known)
    await rechecks.add(tx.conn, [guild_id], [LOG, *KINDS.keys() - fetched.sections], since, until)
    await queries.set_heard_at(tx.conn, guild_id=guild_id, heard_at=until)


def _has_rejoined(mirror: MirrorsRow, event: GatewayEvent) -> bool:
    """The bot was removed and added again while it was not listening."""
    guild = gateway.GUILD_CREATE.read(event)
    joined_at = guild and guild.joined_at
    return bool(joined_at and mirror.heard_at < joined_at <= utc_now() + _CLOCK_SKEW)
