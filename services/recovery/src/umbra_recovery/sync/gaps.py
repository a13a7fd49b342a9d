"""Finds out what a mirror missed in a gap, with as few REST calls as will do.

1. After a loss in the feed, the bot says when the guild's last event came. A mirror that has had
   that one missed nothing. A new session brings the structure itself, in GUILD_CREATE.
2. Otherwise the audit log is read, once for the mirror and anti-nuke, and names what else changed.
3. Each kind in doubt is listed by itself, while the guild's events go on being applied.
"""

import asyncio
import logging
from collections import Counter
from collections.abc import Awaitable, Callable, Mapping, Sequence
from datetime import timedelta
from typing import Any, NamedTuple

from umbra_chassis.clock import moment, utc_now
from umbra_chassis.database import Transaction
from umbra_chassis.loops import Wakeup, cancel_all, report_failure
from umbra_contracts.errors import UmbraError
from umbra_discord import events as gateway
from umbra_discord.audit_log import entries_since
from umbra_discord.errors import DiscordRefused, RateLimited
from umbra_discord.feed.event import PARTITIONS, GatewayEvent, partition_of
from umbra_discord.feed.reader import FeedReader
from umbra_recovery.context import Context
from umbra_recovery.generated import mirror as mirrors
from umbra_recovery.generated import rechecks as queries
from umbra_recovery.generated.tables import MirrorsRow
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.kinds.kind import Kind
from umbra_recovery.sync import actors, batches, rechecks
from umbra_recovery.sync.attribution import KEPT_TYPES, meanings_of
from umbra_recovery.sync.events import Changes, updates_in
from umbra_recovery.sync.fetch import Fetched, fetch_guild, get_guild, is_forbidden
from umbra_recovery.sync.listings import Listings
from umbra_recovery.sync.merge import merge
from umbra_recovery.sync.rechecks import FEED, LOG, STRUCTURE, Priority, Recheck

log = logging.getLogger(__name__)

_STAGES = (FEED, LOG, STRUCTURE)
_AT_ONCE = {FEED: 32, LOG: 8, STRUCTURE: 4} | {
    name: 1 if KINDS[name].shared_listing_limit else 8 for name in rechecks.LISTED_APART
}
_POLL_S, _SHORTEST_PAUSE_S = 1, 0.05
_RETRY = timedelta(seconds=3)
_CATCH_UP_S = 10
BOT_RETURNS_WITHIN = timedelta(minutes=4)
"""A bot that is starting will send GUILD_CREATE, so REST is the last resort."""
_CHUNKS_WITHIN_S = 600
_LATEST_EVENT = timedelta(minutes=5)
"""A resumed session delivers events this late, so what it lost may be this much older."""
AUDIT_PAGES = 20
_PAGE = 100


class _Work(NamedTuple):
    task: asyncio.Task[None]
    hurry: asyncio.Event


class Gaps:
    def __init__(
        self, context: Context, reader: FeedReader, listings: Listings, observer: batches.Observer
    ) -> None:
        self._context = context
        self._reader = reader
        self._listings = listings
        self._observer = observer
        self._recordings: dict[tuple[str, str], list[GatewayEvent]] = {}
        """By guild and subject, the events since its listing began."""
        self._due = Wakeup()

    def wake(self) -> None:
        self._due.set()

    def record(self, batch: Mapping[str, Sequence[GatewayEvent]]) -> None:
        """Call it with every batch, under its guilds' locks.

        A running listing may lack these events.
        """
        for (guild_id, _), events in self._recordings.items():
            events += batch.get(guild_id, ())

    async def take_guild_create(
        self, tx: Transaction, mirror: MirrorsRow, event: GatewayEvent
    ) -> None:
        guild_id, at = mirror.guild_id, moment(event.received_at)
        known = await queries.list_rechecks(tx.conn, guild_id=guild_id)
        answered = [recheck for recheck in known if recheck.subject in (FEED, STRUCTURE)]
        since = min([mirror.heard_at, *(recheck.since for recheck in answered)])
        await rechecks.settle(tx.conn, *answered)
        guild = gateway.GUILD_CREATE.read(event)
        fetched = Fetched.of(guild) if guild else Fetched(guild_id)
        changes = await merge(tx.conn, fetched, (), since, at)
        subjects = [LOG, *rechecks.UNLOGGED]
        if fetched.incomplete_kinds or not fetched.sections.keys() >= set(rechecks.WITH_GUILD):
            subjects.append(STRUCTURE)
        priority = Priority.ACTIVE if changes.entries else Priority.QUIET
        await rechecks.add(tx.conn, [guild_id], subjects, since, at, priority)
        await mirrors.set_heard_at(tx.conn, guild_id=guild_id, heard_at=at)
        await self._observer(tx, [changes])
        tx.after_commit(self.wake)

    async def run(self) -> None:
        running: dict[tuple[str, str], _Work] = {}
        try:
            while True:
                # Before the query, or work that ends meanwhile would be started again.
                running = {key: work for key, work in running.items() if not work.task.done()}
                busy = Counter(subject for _, subject in running)
                for recheck in await self._find_due():
                    key, is_awaited = (recheck.guild_id, recheck.subject), _is_awaited(recheck)
                    has_room = is_awaited or busy[recheck.subject] < _AT_ONCE[recheck.subject]
                    if key not in running and has_room:
                        hurry = asyncio.Event()
                        running[key] = _Work(asyncio.create_task(self._try(recheck, hurry)), hurry)
                        running[key].task.add_done_callback(lambda _: self.wake())
                        busy[recheck.subject] += 1
                    if is_awaited:
                        running[key].hurry.set()
                await asyncio.sleep(_SHORTEST_PAUSE_S)
                await self._due.wait(_POLL_S)
        finally:
            await cancel_all([work.task for work in running.values()])

    async def _find_due(self) -> list[Recheck]:
        async with self._context.db.poll() as conn:
            return await queries.list_due_rechecks(
                conn,
                subjects=list(_AT_ONCE),
                stages=_STAGES,
                now=utc_now(),
                partitions=list(self._reader.partitions),
                partition_count=PARTITIONS,
                most=2 * max(_AT_ONCE.values()),
            )

    async def _try(self, recheck: Recheck, hurry: asyncio.Event) -> None:
        """A recheck that is left unsettled is tried again a little later."""
        guild_id = recheck.guild_id
        try:
            if recheck.subject == FEED:
                await self._ask_bot(recheck)
            elif recheck.subject == LOG:
                await self._read_log(recheck)
            elif recheck.subject == STRUCTURE:
                await self._refresh(
                    recheck,
                    lambda: fetch_guild(self._context, guild_id, (), self._listings.for_mirror),
                )
            else:
                await self._refresh(
                    recheck, lambda: self._list(guild_id, KINDS[recheck.subject], hurry)
                )
        except (UmbraError, DiscordRefused) as error:
            log.warning("The gap of guild %s must wait: %s", guild_id, error)
        except Exception as error:
            report_failure(f"Closing the gap of guild {guild_id}", error)
        try:
            async with self._context.db.connection() as conn:
                due_at = utc_now() + _RETRY
                await queries.postpone_recheck(
                    conn, guild_id=guild_id, version=recheck.version, due_at=due_at
                )
        except Exception as error:
            report_failure(f"Closing the gap of guild {guild_id}", error)

    async def _ask_bot(self, recheck: Recheck) -> None:
        guild_id = recheck.guild_id
        answer = await self._listings.bot.last_event_at(guild_id)
        if answer is None and utc_now() < recheck.until + BOT_RETURNS_WITHIN:
            return
        has_missed = answer is None or moment(answer) > recheck.since
        # The last event may be a GUILD_CREATE, which settles this recheck as it is read.
        if has_missed and not await self._reader.catch_up(partition_of(guild_id), _CATCH_UP_S):
            return
        async with self._context.db.transaction(guild_id) as tx:
            if await rechecks.settle(tx.conn, recheck) and has_missed:
                subjects, priority = [LOG, STRUCTURE, *rechecks.UNLOGGED], recheck.priority
                until = moment(answer) if answer else utc_now()
                await rechecks.add(tx.conn, [guild_id], subjects, recheck.since, until, priority)
                if answer:
                    await mirrors.set_heard_at(tx.conn, guild_id=guild_id, heard_at=until)

    async def _read_log(self, recheck: Recheck) -> None:
        context, guild_id = self._context, recheck.guild_id
        start = (recheck.since - _LATEST_EVENT).timestamp()
        read = await entries_since(context.rest, guild_id, start, most_pages=AUDIT_PAGES)
        is_whole = read is not None and len(read) <= (AUDIT_PAGES - 1) * _PAGE
        entries = [entry for entry in read or () if entry.action_type in KEPT_TYPES]
        async with context.db.transaction(guild_id) as tx:
            mirror, now = await mirrors.get_mirror(tx.conn, guild_id=guild_id), utc_now()
            if mirror is None or not await rechecks.settle(tx.conn, recheck):
                return
            news = [entry for entry in entries if entry.at >= mirror.journal_since]
            news = await actors.without_changes(tx.conn, guild_id, news)
            named = {kind for entry in news for kind, _ in meanings_of(entry)}
            if entries:
                await actors.attribute(tx.conn, guild_id, recheck.since, now, entries)
            if not is_whole:
                await mirrors.set_log_lacks_until(tx.conn, guild_id=guild_id, log_lacks_until=now)
            if recheck.until > mirror.fetched_at:
                logged = [kind for kind in rechecks.LOGGED if kind in named or not is_whole]
                priority = max(recheck.priority, Priority.ACTIVE if named else Priority.QUIET)
                await rechecks.add(
                    tx.conn, [guild_id], logged, recheck.since, recheck.until, priority
                )
                await queries.prioritize_rechecks(
                    tx.conn,
                    guild_id=guild_id,
                    subjects=[STRUCTURE, *rechecks.UNLOGGED],
                    priority=int(priority),
                )
            if entries or not is_whole:
                changes = Changes(guild_id, {}, now)
                changes.missed_since = moment(start)
                await self._observer(tx, [changes])

    async def _list(self, guild_id: str, kind: Kind[Any], hurry: asyncio.Event) -> Fetched | None:
        bot, listed = self._listings.bot, None
        if kind.comes_in_chunks:
            found = await bot.list_members(
                guild_id, patience_s=_CHUNKS_WITHIN_S, urgent=hurry.is_set
            )
            if found:
                return Fetched(guild_id, {kind.name: found.members})
            if await bot.last_event_at(guild_id) is None:
                # The next session would put them in doubt again anyway.
                return None
        try:
            listed = await self._listings.in_turn(guild_id, kind)
        except RateLimited:
            return None
        except DiscordRefused as refusal:
            if not is_forbidden(refusal):
                raise
            # A kick must not be taken for a missing permission.
            await get_guild(self._context.rest, guild_id)
        return Fetched(guild_id, {kind.name: listed})

    async def _refresh(
        self, recheck: Recheck, fetch: Callable[[], Awaitable[Fetched | None]]
    ) -> None:
        guild_id, partition = recheck.guild_id, partition_of(recheck.guild_id)
        events = self._recordings[guild_id, recheck.subject] = []
        try:
            fetched = await fetch()
            if fetched is None or not await self._reader.catch_up(partition, _CATCH_UP_S):
                return
            async with self._context.db.transaction(guild_id) as tx:
                subjects = await queries.list_open_subjects(tx.conn, guild_id=guild_id)
                is_ours = partition in self._reader.partitions and recheck.subject in subjects
                if is_ours and await rechecks.settle(tx.conn, recheck):
                    later = list(updates_in(events))
                    changes = await merge(tx.conn, fetched, later, recheck.since, utc_now())
                    if recheck.subject in KINDS and KINDS[recheck.subject].is_fetched_on_news:
                        # This is how it is always kept, and no sign of a gap in the feed.
                        changes.missed_since = None
                    await self._observer(tx, [changes])
        finally:
            del self._recordings[guild_id, recheck.subject]


def _is_awaited(recheck: Recheck) -> bool:
    return recheck.priority >= Priority.AWAITED
