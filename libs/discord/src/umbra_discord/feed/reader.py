"""A service's end of the feed. Replicas share the partitions by leases."""

import asyncio
import logging
import math
import random
from collections import deque
from collections.abc import Awaitable, Callable, Collection, Coroutine
from contextlib import suppress
from functools import partial
from secrets import token_hex
from typing import Any, Self

from redis import RedisError
from redis.asyncio import Redis

from umbra_chassis.loops import OUTAGES, cancel_all, keep_running, stop_if_cancelled
from umbra_discord.feed.event import PARTITIONS, GatewayEvent, bell_key, stream_key

log = logging.getLogger(__name__)

_LEASE_MS = 5000
_RENEW_INTERVAL_S = 1.0
_BATCH_SIZE = 2000
_IDLE_WAIT_MS = 2000
_WORKING_WAIT_MS = 100
"""While batches are under way, so that the end or failure of one is soon noticed."""
_MOST_UNDER_WAY = 1000
_LINGER_S = (0.25, 1.0)
"""After a quiet batch, and after a busy one. A batch costs about as much as thirty events."""
_BUSY_BATCH_SIZE = 16
_ATTEMPTS = 3
_CATCH_UP_POLL_S = 0.02

# Counts the live replicas, and renews or takes leases up to this one's share. Gives those it holds.
_BALANCE = """
local me, life = ARGV[1], tonumber(ARGV[2])
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
redis.call('ZADD', KEYS[1], now, me)
redis.call('ZREMRANGEBYSCORE', KEYS[1], 0, now - life)
local held, free = {}, {}
for i = 2, #KEYS do
  local holder = redis.call('GET', KEYS[i])
  if holder == me then table.insert(held, i) elseif not holder then table.insert(free, i) end
end
local replicas = redis.call('ZCARD', KEYS[1])
while #held < math.ceil((#KEYS - 1) / replicas) and #free > 0 do
  table.insert(held, table.remove(free))
end
for n, i in ipairs(held) do
  redis.call('SET', KEYS[i], me, 'PX', life)
  held[n] = i - 2
end
return {replicas, held}
"""
_RELEASE = "if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end"

# Moves the cursor only for the lease's holder, and only if Redis has not forgotten it meanwhile.
_ADVANCE = """
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
if (redis.call('GET', KEYS[2]) or '') ~= ARGV[2] then return 0 end
redis.call('SET', KEYS[2], ARGV[3])
return 1
"""

# Puts the id of the stream's newest entry in the bell, and gives it.
_RING = """
local top = redis.call('XREVRANGE', KEYS[1], '+', '-', 'COUNT', 1)[1]
if top then redis.pcall('XADD', KEYS[2], 'MAXLEN', 1, top[1], 't', '') end
return top and top[1]
"""


class FeedReader:
    """Delivers each partition's events in order, at least once, to one replica at a time.

    `on_gap(partition)` comes when events of that partition may have been missed, and before the
    events that follow. Both callbacks are repeated through outages. A batch that keeps failing for
    another reason is skipped, and reported as a gap.

    Between batches a reader lingers, to gather more, and `catch_up` ends that wait. An `urgent`
    reader also wakes for an audit entry, and starts each batch without waiting for the earlier ones
    to end. Its cursor still moves only past those that have.
    """

    def __init__(
        self,
        redis: Redis,
        name: str,
        event_names: Collection[str],
        on_events: Callable[[list[GatewayEvent]], Awaitable[None]],
        on_gap: Callable[[int], Awaitable[None]],
        *,
        urgent: bool = False,
    ) -> None:
        self._redis = redis
        self._name = name
        self._prefix = f"umbra:feed:readers:{name}"
        self._event_names = {event_name.encode() for event_name in event_names}
        self._on_events = on_events
        self._on_gap = on_gap
        self._urgent = urgent
        self._me = token_hex(8)
        self._leases = [f"{self._prefix}:lease:{n}" for n in range(PARTITIONS)]
        self._balance = redis.register_script(_BALANCE)
        self._release = redis.register_script(_RELEASE)
        self._advance = redis.register_script(_ADVANCE)
        self._ring = redis.register_script(_RING)
        self._followers: dict[int, asyncio.Task[None]] = {}

    @property
    def partitions(self) -> frozenset[int]:
        """Those this replica reads now."""
        return frozenset(self._followers)

    async def run(self) -> None:
        replicas_key = f"{self._prefix}:replicas"
        try:
            while True:
                replicas, held = await self._balance(
                    [replicas_key, *self._leases], [self._me, _LEASE_MS]
                )
                kept = held[: math.ceil(PARTITIONS / replicas)]
                await self._give_up((self._followers.keys() | set(held)) - set(kept))
                for partition in kept:
                    if partition not in self._followers or self._followers[partition].done():
                        follow = partial(self._follow, partition)
                        self._followers[partition] = asyncio.create_task(
                            keep_running(f"{self._name} reader {partition}", follow)
                        )
                stop_if_cancelled()
                await asyncio.sleep(_RENEW_INTERVAL_S)
        finally:
            with suppress(RedisError):
                await self._give_up(set(self._followers))
                await self._redis.zrem(replicas_key, self._me)

    async def catch_up(self, partition: int, patience_s: float) -> bool:
        """Waits until some replica has handled all that the partition holds now."""
        with suppress(TimeoutError, RedisError):
            async with asyncio.timeout(patience_s):
                keys = [stream_key(partition), self._own_bell(partition)]
                newest = await self._ring(keys)
                while newest:
                    cursor: Any = await self._redis.get(f"{self._prefix}:cursor:{partition}")
                    if _place(cursor or b"0-0") >= _place(newest):
                        break
                    await asyncio.sleep(_CATCH_UP_POLL_S)
                return True
        return False

    def _own_bell(self, partition: int) -> str:
        return f"{self._prefix}:bell:{partition}"

    async def _give_up(self, partitions: set[int]) -> None:
        await cancel_all([self._followers.pop(p) for p in partitions if p in self._followers])
        for partition in partitions:
            await self._release([self._leases[partition]], [self._me])

    async def _follow(self, partition: int) -> None:
        cursor_key = f"{self._prefix}:cursor:{partition}"
        stored: Any = await self._redis.get(cursor_key)
        cursor: bytes = stored or b"0-0"
        if stored is None:
            await self._report_gap(partition)
        keys, count, handled = [self._leases[partition], cursor_key], 0, cursor
        async with _Batches() as batches:
            while await self._advance(keys, [self._me, stored or b"", handled]):
                stored, wait_ms = handled, _WORKING_WAIT_MS if batches else _IDLE_WAIT_MS
                entries = await self._read(partition, cursor, _linger_ms(count), wait_ms)
                ids = [cursor, *(entry_id for entry_id, _ in entries)]
                # Nothing may overtake the news of a gap.
                may_overlap = self._urgent and all(map(_follows, ids, ids[1:]))
                overlap = _MOST_UNDER_WAY if may_overlap else 0
                if entries:
                    handled = await batches.end_all_but(overlap) or handled
                    await batches.start(self._take_in(partition, cursor, entries))
                handled = await batches.end_all_but(overlap) or handled
                cursor, count = ids[-1], len(entries)

    async def _read(self, partition: int, cursor: bytes, linger_ms: int, wait_ms: int) -> Any:
        """The entries that follow the cursor."""
        stop_if_cancelled()
        bells = [self._own_bell(partition), *[bell_key(partition)] * self._urgent]
        # Redis runs the second read as the first ends, so waking costs no round trip.
        async with self._redis.pipeline(transaction=False) as reads:
            if linger_ms:
                reads.xread(dict.fromkeys(bells, cursor), 1, linger_ms)
            reads.xread({stream_key(partition): cursor}, _BATCH_SIZE, wait_ms)
            *_, reply = await reads.execute()
        stop_if_cancelled()
        return reply[0][1] if reply else []

    async def _take_in(self, partition: int, cursor: bytes, entries: Any) -> bytes:
        """Gives the new cursor."""
        events: list[GatewayEvent] = []
        for entry_id, fields in entries:
            if not _follows(cursor, entry_id):
                await self._deliver(partition, events)
                events = []
                await self._report_gap(partition)
            cursor = entry_id
            if fields[b"t"] in self._event_names:
                name, guild_id = fields[b"t"].decode(), fields[b"g"].decode()
                events.append(GatewayEvent(name, guild_id, float(fields[b"at"]), fields[b"d"]))
        await self._deliver(partition, events)
        return cursor

    async def _deliver(self, partition: int, events: list[GatewayEvent]) -> None:
        if not events:
            return
        for _ in range(_ATTEMPTS):
            try:
                await self._on_events(events)
                return
            except OUTAGES:
                raise
            except Exception:
                log.exception("%s failed on a batch of partition %d", self._name, partition)
        await self._report_gap(partition)

    async def _report_gap(self, partition: int) -> None:
        log.debug("%s may have missed events of partition %d", self._name, partition)
        await self._on_gap(partition)


class _Batches(deque[asyncio.Task[bytes]]):
    """Those under way, oldest first. Each gives the cursor that follows it."""

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            # What one batch is doing to stop an attack must not end with another's failure.
            if self and kind is not asyncio.CancelledError:
                await asyncio.wait(self)
        finally:
            await cancel_all(self)

    async def start(self, batch: Coroutine[Any, Any, bytes]) -> None:
        self.append(asyncio.create_task(batch))
        await asyncio.sleep(0)

    async def end_all_but(self, most: int) -> bytes | None:
        """Also takes off the oldest for as long as they have ended. Gives the last one's cursor."""
        cursor = None
        while self and (len(self) > most or self[0].done()):
            await asyncio.wait([self[0]])
            cursor = self.popleft().result()
        return cursor


def _linger_ms(last_batch_size: int) -> int:
    if not 0 < last_batch_size < _BATCH_SIZE:
        return 0
    shortest, longest = _LINGER_S
    seconds = max(shortest, longest * min(1, last_batch_size / _BUSY_BATCH_SIZE))
    # Uneven, so that the partitions' batches do not all fall due together.
    return math.ceil(1000 * seconds * random.uniform(0.5, 1.5))


def _follows(previous: bytes, entry_id: bytes) -> bool:
    epoch, _, count = previous.partition(b"-")
    return entry_id == b"%s-%d" % (epoch, int(count) + 1)


def _place(entry_id: bytes) -> tuple[int, ...]:
    return tuple(map(int, entry_id.split(b"-")))
