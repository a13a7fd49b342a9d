"""A service's end of the feed. Replicas share the partitions by leases."""

import asyncio
import logging
import math
import random
import time
from collections.abc import Awaitable, Callable, Collection
from contextlib import suppress
from functools import partial
from secrets import token_hex
from typing import Any

from redis import RedisError
from redis.asyncio import Redis

from umbra_chassis.loops import OUTAGES, cancel_all, keep_running, stop_if_cancelled
from umbra_discord.feed.event import PARTITIONS, GatewayEvent, stream_key

log = logging.getLogger(__name__)

_LEASE_MS = 5000
_RENEW_INTERVAL_S = 1.0
_BATCH_SIZE = 2000
_IDLE_WAIT_S = 2.0
_SAVE_INTERVAL_S = 0.5
"""A reader that does not linger would otherwise save its cursor after every single event."""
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


class FeedReader:
    """Delivers each partition's events in order, at least once, to one replica at a time.

    `on_gap(partition)` comes when events of that partition may have been missed, and before the
    events that follow. Both callbacks are repeated through outages. A batch that keeps failing for
    another reason is skipped, and reported as a gap. `linger_s` gathers larger batches.
    """

    def __init__(
        self,
        redis: Redis,
        name: str,
        event_names: Collection[str],
        on_events: Callable[[list[GatewayEvent]], Awaitable[None]],
        on_gap: Callable[[int], Awaitable[None]],
        *,
        linger_s: float = 0,
    ) -> None:
        self._redis = redis
        self._name = name
        self._prefix = f"umbra:feed:readers:{name}"
        self._event_names = {event_name.encode() for event_name in event_names}
        self._on_events = on_events
        self._on_gap = on_gap
        self._linger_s = linger_s
        self._me = token_hex(8)
        self._leases = [f"{self._prefix}:lease:{n}" for n in range(PARTITIONS)]
        self._balance = redis.register_script(_BALANCE)
        self._release = redis.register_script(_RELEASE)
        self._advance = redis.register_script(_ADVANCE)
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
                newest: Any = await self._redis.xrevrange(stream_key(partition), count=1)
                while newest:
                    cursor: Any = await self._redis.get(f"{self._prefix}:cursor:{partition}")
                    if _place(cursor or b"0-0") >= _place(newest[0][0]):
                        break
                    await asyncio.sleep(_CATCH_UP_POLL_S)
                return True
        return False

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
        keys, is_trickle = [self._leases[partition], cursor_key], False
        while await self._advance(keys, [self._me, stored or b"", cursor]):
            stored = cursor
            if self._linger_s and is_trickle:
                # Uneven, so that the partitions' batches do not all fall due together.
                await asyncio.sleep(self._linger_s * random.uniform(0.5, 1.5))
            cursor, count = await self._read(partition, cursor, _IDLE_WAIT_S)
            is_trickle = 0 < count < _BATCH_SIZE
            save_at = time.monotonic() + _SAVE_INTERVAL_S
            try:
                while count and not self._linger_s and (left_s := save_at - time.monotonic()) > 0:
                    cursor, count = await self._read(partition, cursor, left_s)
            except OUTAGES:
                # Otherwise each retry would begin by delivering the earlier batches again.
                await self._advance(keys, [self._me, stored, cursor])
                raise

    async def _read(self, partition: int, cursor: bytes, wait_s: float) -> tuple[bytes, int]:
        """Delivers what follows the cursor. Gives the new cursor and the count of entries."""
        stop_if_cancelled()
        wanted: Any = {stream_key(partition): cursor}
        reply: Any = await self._redis.xread(wanted, _BATCH_SIZE, math.ceil(wait_s * 1000))
        stop_if_cancelled()
        entries = reply[0][1] if reply else []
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
        return cursor, len(entries)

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


def _follows(previous: bytes, entry_id: bytes) -> bool:
    epoch, _, count = previous.partition(b"-")
    return entry_id == b"%s-%d" % (epoch, int(count) + 1)


def _place(entry_id: bytes) -> tuple[int, ...]:
    return tuple(map(int, entry_id.split(b"-")))
