"""Keeps each guild's mirror current from the feed, and fetches it afresh after any gap.

The replica that reads a guild's partition also fetches it. Events that arrive meanwhile are set
aside, so a large guild holds up no other.
"""

import asyncio
from collections import defaultdict, deque
from collections.abc import Awaitable, Callable, Iterable, Sequence
from datetime import datetime, timedelta

from umbra_chassis.clock import moment, utc_now
from umbra_chassis.database import Transaction
from umbra_chassis.known_guilds import KnownGuild, get_guild
from umbra_contracts.entitlement import Feature
from umbra_contracts.guild_state import GuildState
from umbra_discord import events as gateway
from umbra_discord.feed.event import GatewayEvent, partition_of
from umbra_discord.feed.reader import FeedReader
from umbra_recovery.context import Context
from umbra_recovery.generated import mirror as queries
from umbra_recovery.generated.tables import MirrorsRow
from umbra_recovery.guild_tasks import GuildTasks
from umbra_recovery.structure.objects import (
    VISIBILITY,
    WITH_IMAGES,
    Visibility,
    assemble,
    flatten,
    images_in,
)
from umbra_recovery.sync import actors, batches, journal
from umbra_recovery.sync.events import EVENT_NAMES, Changes, updates_in
from umbra_recovery.sync.fetch import fetch_state
from umbra_recovery.sync.images import keep_images

_REFETCH_AFTER = timedelta(hours=6)
"""Discord may drop an event without any sign."""
_FETCHES_AT_ONCE = 4
_CATCH_UP_S = 10
_AUDIT_PAGES_AFTER_GAP = 20
_DELETIONS_REMEMBERED = 1000
_BEFORE_FIRST_FETCH_S = 10


def is_synced(guild: KnownGuild) -> bool:
    return guild.status == "active" and guild.allows(Feature.LIVE_SYNC)


class Mirror:
    def __init__(self, context: Context) -> None:
        names, redis = (*EVENT_NAMES, "READY", "GUILD_DELETE"), context.runtime.redis
        self.reader = FeedReader(redis, "sync", names, self._on_events, self._on_gap)
        self.tasks = GuildTasks("mirror", self._find_due, self._work_on, every_s=2, retry_s=5)
        self.observers: list[batches.Observer] = []
        self.on_kick: list[Callable[[Transaction, MirrorsRow], Awaitable[None]]] = []
        """Each sees the mirror as the kick left it, before it is fetched again."""
        self._context = context
        self._set_aside: dict[str, list[GatewayEvent]] = {}
        self._doubted: set[str] = set()
        """Guilds that had a gap while they were being fetched."""
        self._deletions: deque[GatewayEvent] = deque(maxlen=_DELETIONS_REMEMBERED)
        """Of channels, in case an attack begins just before a guild's first fetch."""
        self._fetches = asyncio.Semaphore(_FETCHES_AT_ONCE)

    async def fetch(self, guild_id: str, *, with_people: bool = True) -> GuildState:
        """The guild as Discord has it now."""
        async with self._context.db.connection() as conn:
            known = await journal.load(conn, guild_id, ("channel", "sight"))
        known_ids = [
            *known.pop(VISIBILITY, Visibility()).hidden_channel_ids,
            *(i for _, i in known),
        ]
        return await fetch_state(self._context.rest, guild_id, known_ids, with_people=with_people)

    async def catch_up(self, guild_id: str, patience_s: float = _CATCH_UP_S) -> bool:
        """Waits for the events that the bot has passed on so far."""
        return await self.reader.catch_up(partition_of(guild_id), patience_s)

    async def mark_stale(self, guild_ids: Iterable[str]) -> None:
        guild_ids = list(guild_ids)
        self._doubted.update(self._set_aside.keys() & guild_ids)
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
        await self.mark_stale(each for each in known if partition_of(each) == partition)

    async def _on_events(self, events: list[GatewayEvent]) -> None:
        reconnected: list[str] = []
        kicks: list[GatewayEvent] = []
        batch: dict[str, list[GatewayEvent]] = defaultdict(list)
        for event in events:
            if event.name in ("READY", "GUILD_CREATE"):
                reconnected += (
                    [event.guild_id] if event.guild_id else gateway.READY.read(event) or ()
                )
            if event.name == "CHANNEL_DELETE":
                self._deletions.append(event)
            if event.name == "GUILD_DELETE":
                gone = gateway.GUILD_DELETE.read(event)
                kicks += [event] if gone and not gone.unavailable else []
            elif event.guild_id in self._set_aside:
                self._set_aside[event.guild_id].append(event)
            elif event.guild_id:
                batch[event.guild_id].append(event)
        await self._apply(batch)
        for kick in kicks:
            async with self._context.db.transaction(kick.guild_id) as tx:
                await self.note_kick(tx, kick.guild_id, moment(kick.received_at))
        if reconnected:
            await self.mark_stale(reconnected)

    async def _apply(self, batch: dict[str, list[GatewayEvent]]) -> None:
        if batch:
            async with self._context.db.transaction(*batch) as tx:
                applied = await batches.apply_batch(tx, batch)
                await self._tell_observers(tx, applied)
            if any(map(batches.has_new_images, applied)):
                self.tasks.wake()
            if unread := [changes.guild_id for changes in applied if changes.needs_fetch]:
                await self.mark_stale(unread)

    async def _tell_observers(self, tx: Transaction, applied: Sequence[Changes]) -> None:
        for observer in self.observers:
            await observer(tx, applied)

    async def _find_due(self) -> list[str]:
        before, held = utc_now() - _REFETCH_AFTER, self.reader.partitions
        async with self._context.db.connection() as conn:
            due = await queries.list_guilds_to_tend(conn, fetched_before=before)
        return [guild_id for guild_id in due if partition_of(guild_id) in held]

    async def _work_on(self, guild_id: str) -> None:
        """One thing at a time: the guild stays due until all are done."""
        async with self._context.db.connection() as conn:
            mirror = await queries.get_mirror(conn, guild_id=guild_id)
        if mirror and mirror.kicked_at:
            await self._freeze(guild_id)
        elif not mirror or mirror.is_stale or mirror.fetched_at < utc_now() - _REFETCH_AFTER:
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
                self._set_aside[guild_id] = []
                # What is set aside would be lost in a crash.
                async with db.transaction(guild_id) as tx:
                    await queries.set_mirrors_stale(tx.conn, is_stale=True, guild_ids=[guild_id])
                self._doubted.discard(guild_id)
                began = utc_now()
                state = await self.fetch(guild_id)
            await self.catch_up(guild_id)
            async with db.transaction(guild_id) as tx:
                mirror = await queries.get_mirror(tx.conn, guild_id=guild_id)
                is_ours = partition_of(guild_id) in self.reader.partitions
                is_wanted = is_synced(await get_guild(tx.conn, guild_id))
                if not (is_ours and is_wanted) or (mirror and mirror.kicked_at):
                    return
                missed_since = await self._merge(tx, mirror, state, began)
            await self._apply_set_aside(guild_id)
            async with db.transaction(guild_id) as tx:
                is_stale = guild_id in self._doubted or partition_of(guild_id) not in (
                    self.reader.partitions
                )
                await queries.set_mirrors_stale(tx.conn, is_stale=is_stale, guild_ids=[guild_id])
        finally:
            try:
                await self._apply_set_aside(guild_id)
            finally:
                self._set_aside.pop(guild_id, None)
        if missed_since:
            await actors.ask(
                self._context, guild_id, missed_since, utc_now(), _AUDIT_PAGES_AFTER_GAP
            )

    async def _apply_set_aside(self, guild_id: str) -> None:
        while events := self._set_aside.get(guild_id):
            self._set_aside[guild_id] = []
            await self._apply({guild_id: events})

    async def _merge(
        self, tx: Transaction, mirror: MirrorsRow | None, state: GuildState, began: datetime
    ) -> datetime | None:
        """Journals the events set aside, then whatever else the fetch revealed, and since when."""
        guild_id, fetched = state.guild_id, flatten(state)
        events, self._set_aside[guild_id] = self._set_aside[guild_id], []
        recent = list(updates_in(e for e in events if e.received_at >= began.timestamp()))
        if mirror:
            changes = Changes(guild_id, await journal.load(tx.conn, guild_id), mirror.synced_at)
            batches.apply_updates(changes, batches.new_to(mirror, events))
            truth = Changes(guild_id, fetched, began)
            batches.apply_updates(truth, recent)
            changes.at = max(changes.at, utc_now())
            changes.reconcile(fetched, mirror.synced_at)
            await queries.save_mirror(
                tx.conn, guild_id=guild_id, fetched_at=began, synced_at=changes.at
            )
        else:
            since = began.timestamp() - _BEFORE_FIRST_FETCH_S
            recent[:0] = updates_in(
                event
                for event in self._deletions
                if event.guild_id == guild_id and since < event.received_at < began.timestamp()
            )
            began = min([began, *(moment(e.received_at) for e in recent)])
            changes = Changes(guild_id, fetched, began)
            changes.missed_since = moment(since)
            changes.recall_deleted(recent)
            await queries.save_mirror(tx.conn, guild_id=guild_id, fetched_at=began, synced_at=began)
            await journal.put(tx.conn, {(guild_id, *key): item for key, item in fetched.items()})
            batches.apply_updates(changes, recent)
        await journal.append(tx.conn, changes.entries)
        await batches.attribute(tx.conn, changes)
        await self._tell_observers(tx, [changes])
        return changes.missed_since if mirror else None
