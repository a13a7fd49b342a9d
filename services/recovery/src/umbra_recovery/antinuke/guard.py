"""Reads audit entries from the gateway feed, and hands each guild's actions to its detector.

An actor's first action fetches what containment would need, and a destructive one books a turn at
the shared rate limit, so nothing is asked between the deciding entry and the containment call.
Batches overlap, so a slow guild holds up no other. Within a guild, events take turns in order.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

from msgspec.structs import replace

from umbra_chassis.loops import side_by_side
from umbra_discord import events as gateway
from umbra_discord.errors import DiscordRefused
from umbra_discord.feed.event import AUDIT_EVENT, GatewayEvent, partition_of
from umbra_discord.feed.reader import FeedReader
from umbra_discord.payloads import AuditLogEntry, AuditType
from umbra_recovery.antinuke.contain.response import Response
from umbra_recovery.antinuke.judge.scores import MEMORY_S, Detector, Hit, is_counted, is_destructive
from umbra_recovery.antinuke.judge.trust import is_trusted
from umbra_recovery.antinuke.read import sightings
from umbra_recovery.antinuke.read.actions import Action, action_of, dangerous_gain
from umbra_recovery.antinuke.read.view import FOLLOWED, GuildView
from umbra_recovery.antinuke.record import records
from umbra_recovery.antinuke.record.incident import continued_by
from umbra_recovery.antinuke.watch import Standing, Watch, contains, may_detect
from umbra_recovery.context import Context
from umbra_recovery.generated import incidents as queries

_STANDING_LIFE_S = 0.5
"""Another replica may have taken in a change of settings. This one's are known at once."""
_ENTRY_ACCOUNTS_FOR_S = 30
_FORGET_EVERY_S = 5


@dataclass
class _Turn:
    counted: list[Action] = field(default_factory=list)
    hits: list[Hit] = field(default_factory=list)


@dataclass
class _Line:
    """Those who wait for a guild's detector, or have it."""

    lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    batches: dict[int, list[GatewayEvent]] = field(default_factory=dict)
    """What each has brought. A batch is emptied once it has been read."""


class Guard:
    def __init__(self, context: Context, response: Response) -> None:
        self._context = context
        self._response = response
        self._watches: dict[str, Watch] = {}
        self._accounted: dict[tuple[str, str, str | None], float] = {}
        """By guild and evidence key, when the latest entry came."""
        self._lines: dict[str, _Line] = {}
        names = (AUDIT_EVENT, "GUILD_CREATE", "WEBHOOKS_UPDATE", *FOLLOWED)
        self.reader = FeedReader(
            context.runtime.redis, "antinuke", names, self._on_events, self._on_gap, urgent=True
        )

    def reread(self, guild_id: str) -> None:
        """The guild's settings, licence or incidents have changed."""
        if watch := self._watches.get(guild_id):
            watch.changed_at = time.monotonic()

    def has_accounted_for(self, guild_id: str, sighting: Action) -> bool:
        came_at = self._accounted.get((guild_id, *sightings.evidence_key(sighting)), 0)
        is_comparable = sighting.actor_id is None and sighting.target_id is not None
        return is_comparable and came_at >= sighting.at - _ENTRY_ACCOUNTS_FOR_S

    async def judge(
        self,
        guild_id: str,
        *,
        entries: Sequence[AuditLogEntry] = (),
        actions: Sequence[Action] = (),
        can_read_log: bool = True,
    ) -> None:
        """For what did not come through the feed."""
        times = [*(entry.at.timestamp() for entry in entries), *(action.at for action in actions)]
        async with self._turn(guild_id, []) as turn:
            if watch := await self._watch(guild_id, min(times), None):
                for entry in watch.with_true_actors(entries).values():
                    await self._judge_entry(watch, turn, entry, entry.at.timestamp())
                for action in actions:
                    await self._judge(watch, turn, action)
                await self._follow_up(watch, turn, can_read_log=can_read_log)

    async def keep_forgetting(self) -> None:
        """Drops quiet guilds, and those that another replica has taken over."""
        while True:
            await asyncio.sleep(_FORGET_EVERY_S)
            held, unused_since = self.reader.partitions, time.monotonic() - MEMORY_S
            for guild_id, watch in list(self._watches.items()):
                if watch.standing.read_at < unused_since or partition_of(guild_id) not in held:
                    del self._watches[guild_id]
            too_old = time.time() - 4 * _ENTRY_ACCOUNTS_FOR_S
            self._accounted = {key: at for key, at in self._accounted.items() if at > too_old}

    async def _on_gap(self, partition: int) -> None:
        async with self._context.db.connection() as conn:
            known = {*await queries.list_watched_guilds(conn), *self._watches}
        doubted = [each for each in known if partition_of(each) == partition]
        self._forget(doubted)
        await self._note(_gaps_in(doubted))

    def _forget(self, guild_ids: Iterable[str]) -> None:
        for guild_id in guild_ids:
            self._watches.pop(guild_id, None)

    async def _note(self, found: Sequence[tuple[str, Action]]) -> None:
        if found:
            async with self._context.db.connection() as conn:
                await sightings.note(conn, found)

    async def _on_events(self, events: list[GatewayEvent]) -> None:
        """Nothing is awaited until the events are in line, or a later batch could overtake them."""
        reconnected = [event.guild_id for event in events if event.name == "GUILD_CREATE"]
        self._forget(reconnected)
        with_entries = {event.guild_id for event in events if event.name == AUDIT_EVENT}
        by_guild, hints = defaultdict(list), []
        for event in events:
            if event.name == "WEBHOOKS_UPDATE":
                hint = Action(id=event.name, at=event.received_at, kind=sightings.HINT)
                hints += [] if event.guild_id in with_entries else [(event.guild_id, hint)]
            elif event.guild_id in with_entries or event.guild_id in self._lines:
                by_guild[event.guild_id].append(event)
            elif watch := self._watches.get(event.guild_id):
                watch.view.follow(event)
        await side_by_side(*(self._read(guild_id, batch) for guild_id, batch in by_guild.items()))
        await self._note([*_gaps_in(reconnected), *hints])

    async def _read(self, guild_id: str, own: list[GatewayEvent]) -> None:
        """Takes all that waits, so that a flood is answered once and not entry by entry."""
        async with self._turn(guild_id, own) as turn:
            batches = list(self._lines[guild_id].batches.values())
            events = [event for batch in batches for event in batch]
            watch = self._watches.get(guild_id)
            entries = [gateway.AUDIT_ENTRY.read(event) for event in events]
            if first := next(filter(None, entries), None):
                watch = await self._watch(guild_id, first.at.timestamp(), first.actor_id)
            if watch:
                mended = watch.with_true_actors([*filter(None, entries)])
                for event, entry in zip(events, entries, strict=True):
                    if entry is None:
                        watch.view.follow(event)
                    elif entry.id in mended:
                        await self._judge_entry(
                            watch, turn, mended.pop(entry.id), event.received_at
                        )
                for earlier in mended.values():
                    await self._judge_entry(watch, turn, earlier, time.time())
                await self._follow_up(watch, turn, can_read_log=True)
            for batch in batches:
                batch.clear()

    @asynccontextmanager
    async def _turn(self, guild_id: str, batch: list[GatewayEvent]) -> AsyncIterator[_Turn]:
        """Sole use of the guild's detector. The next turn does not wait for the disk."""
        line, turn = self._lines.setdefault(guild_id, _Line()), _Turn()
        line.batches[id(batch)] = batch
        try:
            try:
                async with line.lock:
                    yield turn
            finally:
                del line.batches[id(batch)]
                if not line.batches:
                    del self._lines[guild_id]
            if turn.counted:
                async with self._context.db.connection() as conn:
                    await queries.save_antinuke_actions(
                        conn, guild_id=guild_id, actions=turn.counted
                    )
        except BaseException:
            # The batch comes again, and must then be judged afresh.
            self._forget([guild_id])
            raise

    async def _follow_up(self, watch: Watch, turn: _Turn, *, can_read_log: bool) -> None:
        is_brewing = any(is_destructive(each) and not each.is_exempt for each in turn.counted)
        if is_brewing and not turn.hits and contains(watch.guild):
            await self._context.rest.expect_urgent_write()
        for hit in turn.hits:
            await self._response.follow_up(watch, hit, can_read_log=can_read_log)

    async def _watch(self, guild_id: str, at: float, actor_id: str | None) -> Watch | None:
        watch = self._watches.get(guild_id)
        if watch and watch.standing.watched_since is not None:
            outdated_at = max(watch.changed_at, time.monotonic() - _STANDING_LIFE_S)
            if watch.standing.read_at > outdated_at:
                return watch
        async with self._context.db.connection() as conn:
            standing = await Standing.read(conn, guild_id)
            if not may_detect(standing.guild):
                self._watches.pop(guild_id, None)
                return None
            since = standing.watched_since
            detector = watch.detector if watch and watch.standing.watched_since == since else None
            if detector is None and since is not None:
                since = max(since, at - MEMORY_S)
                detector = Detector(await records.actions_since(conn, guild_id, since))
        try:
            user_id = actor_id if standing.watched_since is not None else None
            view = (
                watch.view
                if watch
                else await GuildView.fetch(self._context.rest, guild_id, user_id)
            )
        except DiscordRefused as refusal:
            if refusal.means_bot_is_absent:
                return None
            raise
        if watch is None:
            # A change of settings during the fetch would not have reached this watch.
            watch = self._watches[guild_id] = Watch(standing, view, Detector(), time.monotonic())
        watch.detector = detector or Detector()
        watch.adopt(standing)
        return watch

    async def _judge_entry(
        self, watch: Watch, turn: _Turn, entry: AuditLogEntry, came_at: float
    ) -> None:
        if entry.action_type == AuditType.BAN and entry.actor_id is None:
            # Another entry of its bulk ban may name the actor. If none does, the mirror's sighting
            # counts it as nobody's.
            return
        rest, view = self._context.rest, watch.view
        is_nobodys_doing = entry.actor_id == rest.bot_id or entry.integration_type is not None
        is_new = not is_nobodys_doing and entry.id not in watch.detector
        view.note_grants(entry)
        arms_a_role = (
            is_new and entry.action_type == AuditType.ROLE_UPDATE and dangerous_gain(entry)
        )
        is_wide = bool(arms_a_role) and await view.is_widely_held(rest, entry.target_id or "")
        if action := action_of(entry, view.roles, is_wide=is_wide):
            for kind in ("", action.kind):
                key = (view.guild_id, kind, action.target_id)
                self._accounted[key] = max(came_at, self._accounted.get(key, 0))
            if is_new:
                await self._judge(watch, turn, action)

    async def _judge(self, watch: Watch, turn: _Turn, action: Action) -> None:
        user_id = action.actor_id
        if action.id in watch.detector:
            return
        since = watch.standing.watched_since
        if since is None or action.at < since:
            # It is kept for replays only.
            turn.counted.append(action)
            return
        if user_id and is_counted(action):
            is_owner = user_id == watch.view.owner_id
            is_exempt = is_owner or await is_trusted(self._context.rest, watch, user_id, action.at)
            action = replace(action, is_exempt=is_exempt)
        turn.counted.append(action)
        hit = watch.detector.observe(action, watch.guild.config.antinuke_thresholds)
        if hit := hit or continued_by(action, watch.standing.incidents, turn.hits, watch.guild):
            earlier = next((each for each in turn.hits if each.takes_in(hit)), None)
            if earlier is None or action.gives_power:
                await self._response.stop(watch, hit)
            if earlier:
                turn.hits[turn.hits.index(earlier)] = earlier.with_later(hit)
            else:
                turn.hits.append(hit)


def _gaps_in(guild_ids: Iterable[str]) -> list[tuple[str, Action]]:
    gap = sightings.gap(time.time() - MEMORY_S)
    return [(guild_id, gap) for guild_id in guild_ids]
