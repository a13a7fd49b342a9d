"""Reads the gateway feed, and hands each guild's events to the guard in order.

Batches overlap, so a slow guild holds up no other. Within a guild, they take turns.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

from umbra_chassis.loops import side_by_side
from umbra_discord import events as gateway
from umbra_discord.feed.event import AUDIT_EVENT, HEARTBEAT_EVENT, GatewayEvent, partition_of
from umbra_discord.feed.reader import FeedReader
from umbra_discord.payloads import AuditLogEntry
from umbra_recovery.antinuke.checkup.outages import note_heartbeat
from umbra_recovery.antinuke.guard.guarded_guilds import GuardedGuilds
from umbra_recovery.antinuke.guard.pipeline import Guard, Turn
from umbra_recovery.antinuke.read import observed_damage
from umbra_recovery.antinuke.read.actions import Action
from umbra_recovery.antinuke.read.guild_cache import FOLLOWED
from umbra_recovery.context import Context
from umbra_recovery.generated import incidents as queries

_FORGET_EVERY_S = 5


@dataclass
class _Line:
    """The batches that are waiting for one guild's turn, and the one that has it."""

    lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    batches: dict[int, list[GatewayEvent]] = field(default_factory=dict)
    """A batch is emptied once it has been read."""


class Feed:
    def __init__(self, context: Context, guilds: GuardedGuilds, guard: Guard) -> None:
        self.guard = guard
        self._context = context
        self._guilds = guilds
        self._lines: dict[str, _Line] = {}
        self._joins = guard.joins
        names = (
            AUDIT_EVENT,
            "GUILD_CREATE",
            "WEBHOOKS_UPDATE",
            gateway.MEMBER_ADD.name,
            HEARTBEAT_EVENT,
            *FOLLOWED,
        )
        self.reader = FeedReader(
            context.runtime.redis, "antinuke", names, self._on_events, self._on_gap, urgent=True
        )

    async def hand_in(
        self,
        guild_id: str,
        *,
        entries: Sequence[AuditLogEntry] = (),
        actions: Sequence[Action] = (),
        can_read_log: bool = True,
    ) -> None:
        """Judges entries and actions that were found outside the feed, as in the audit log."""
        times = [*(entry.at.timestamp() for entry in entries), *(action.at for action in actions)]
        async with self._turn(guild_id, []) as turn:
            if guarded := await self._guilds.get(guild_id, min(times), None):
                for entry in guarded.with_true_actors(entries).values():
                    self.guard.read(guarded, turn, entry, entry.at.timestamp())
                turn.actions += actions
                await self.guard.judge(guarded, turn, can_read_log=can_read_log)

    async def keep_forgetting(self) -> None:
        while True:
            await asyncio.sleep(_FORGET_EVERY_S)
            self._guilds.forget_idle(self.reader.partitions)
            self._joins.forget(time.time())
            self.guard.forget_old_entries()

    async def _on_gap(self, partition: int) -> None:
        async with self._context.db.connection() as conn:
            known = {*await queries.list_watched_guilds(conn), *self._guilds}
        doubted = [each for each in known if partition_of(each) == partition]
        self._guilds.forget(doubted)
        await self._note(_gaps_in(doubted))

    async def _note(self, found: Sequence[tuple[str, Action]]) -> None:
        if found:
            async with self._context.db.connection() as conn:
                await observed_damage.note(conn, found)

    async def _on_events(self, events: list[GatewayEvent]) -> None:
        """Nothing is awaited until the events are in line, or a later batch could overtake them."""
        reconnected = [event.guild_id for event in events if event.name == "GUILD_CREATE"]
        self._guilds.forget(reconnected)
        with_entries = {event.guild_id for event in events if event.name == AUDIT_EVENT}
        by_guild, seen = defaultdict(list), _gaps_in(reconnected)
        for event in events:
            if event.name == "WEBHOOKS_UPDATE":
                hint = Action(id=event.name, at=event.received_at, kind=observed_damage.HINT)
                seen += [] if event.guild_id in with_entries else [(event.guild_id, hint)]
            elif event.name == gateway.MEMBER_ADD.name:
                self._joins.remember(event)
                joins = self._joins.count(event.guild_id, event.received_at)
                seen += [(event.guild_id, joins)] if joins else []
            elif event.guild_id in with_entries or event.guild_id in self._lines:
                by_guild[event.guild_id].append(event)
            elif guarded := self._guilds.held(event.guild_id):
                guarded.cache.follow(event)
        await side_by_side(*(self._read(guild_id, batch) for guild_id, batch in by_guild.items()))
        await self._note(seen)
        for event in events:
            if event.name == HEARTBEAT_EVENT:
                await note_heartbeat(self._context, event)

    async def _read(self, guild_id: str, own: list[GatewayEvent]) -> None:
        """Takes all that waits, so that a flood is answered once and not entry by entry."""
        async with self._turn(guild_id, own) as turn:
            batches = list(self._lines[guild_id].batches.values())
            events = [event for batch in batches for event in batch]
            guarded = self._guilds.held(guild_id)
            entries = [gateway.AUDIT_ENTRY.read(event) for event in events]
            if first := next(filter(None, entries), None):
                guarded = await self._guilds.get(guild_id, first.at.timestamp(), first.actor_id)
            if guarded:
                mended = guarded.with_true_actors([*filter(None, entries)])
                for event, entry in zip(events, entries, strict=True):
                    if entry is None:
                        guarded.cache.follow(event)
                    elif entry.id in mended:
                        self.guard.read(guarded, turn, mended.pop(entry.id), event.received_at)
                for earlier in mended.values():
                    self.guard.read(guarded, turn, earlier, time.time())
                await self.guard.judge(guarded, turn, can_read_log=True)
            for batch in batches:
                batch.clear()

    @asynccontextmanager
    async def _turn(self, guild_id: str, batch: list[GatewayEvent]) -> AsyncIterator[Turn]:
        """Sole use of the guarded guild. The next turn does not wait for the disk."""
        line, turn = self._lines.setdefault(guild_id, _Line()), Turn()
        line.batches[id(batch)] = batch
        try:
            try:
                async with line.lock:
                    yield turn
            finally:
                del line.batches[id(batch)]
                if not line.batches:
                    del self._lines[guild_id]
            await self.guard.store(guild_id, turn)
        except BaseException:
            # The batch comes again, and must then be judged afresh.
            self._guilds.forget([guild_id])
            raise


def _gaps_in(guild_ids: Iterable[str]) -> list[tuple[str, Action]]:
    gap = observed_damage.gap(time.time() - observed_damage.LONGEST_GAP_S)
    return [(guild_id, gap) for guild_id in guild_ids]
