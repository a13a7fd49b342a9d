"""Shares the shards among the bot's processes, so that each has exactly one connection.

A process leases a shard in Redis and keeps renewing the lease. It takes one more only when those it
has are connected, so processes that start together share the work. One that finds every shard taken
stands by. While Redis is down, each keeps what it has.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from secrets import token_hex

from redis import RedisError
from redis.asyncio import Redis

from umbra_bot.gateway.shard import Shard
from umbra_chassis.loops import cancel_all, keep_running
from umbra_chassis.telemetry import meter

log = logging.getLogger(__name__)

_LEASE_S = 4
_RENEW_EVERY_S = 0.5
_connected = meter.create_gauge("umbra.shard.connected", description="1 while a shard is connected")

# Takes or renews the lease for ARGV[2] milliseconds, or with 0 gives it up.
_HOLD = """
local holder = redis.call('GET', KEYS[1])
if holder and holder ~= ARGV[1] then return 0 end
if ARGV[2] == '0' then return redis.call('DEL', KEYS[1]) end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return 1
"""


class ShardLeases:
    def __init__(self, redis: Redis) -> None:
        self._hold = redis.register_script(_HOLD)
        self._name = token_hex(8)
        self._wanted: Sequence[int] = ()
        self._running: dict[int, tuple[Shard, asyncio.Task[None]]] = {}
        self._elsewhere_since: dict[int, float] = {}

    async def is_covered(self) -> bool:
        """A lease that has outlived its term elsewhere is being renewed, so its holder lives."""
        now = time.monotonic()
        return bool(self._wanted) and all(
            self._running[each][0].is_connected
            if each in self._running
            else now - self._elsewhere_since.get(each, now) > _LEASE_S
            for each in self._wanted
        )

    async def run(self, shard_ids: Sequence[int], new_shard: Callable[[int], Shard]) -> None:
        self._wanted = shard_ids
        try:
            while True:
                for shard_id, (_, task) in list(self._running.items()):
                    if task.done():
                        task.result()
                        del self._running[shard_id]
                with suppress(RedisError):
                    for shard_id in shard_ids:
                        await self._settle(shard_id, new_shard)
                for shard_id, (shard, _) in self._running.items():
                    _connected.set(int(shard.is_connected), {"shard": shard_id})
                await asyncio.sleep(_RENEW_EVERY_S)
        finally:
            held, self._running = self._running, {}
            await cancel_all([task for _, task in held.values()])
            with suppress(RedisError):
                for shard_id in held:
                    await self._lease(shard_id, 0)

    async def _settle(self, shard_id: int, new_shard: Callable[[int], Shard]) -> None:
        is_running = shard_id in self._running
        if not (is_running or all(shard.is_connected for shard, _ in self._running.values())):
            return
        asked_at = time.monotonic()
        if not await self._lease(shard_id, _LEASE_S):
            self._elsewhere_since.setdefault(shard_id, time.monotonic())
            if is_running:
                log.warning("Another process has taken shard %d", shard_id)
                await cancel_all([self._running.pop(shard_id)[1]])
        elif is_running:
            self._running[shard_id][0].freeze_guard.confirm_lease(asked_at)
        else:
            self._elsewhere_since.pop(shard_id, None)
            shard = new_shard(shard_id)
            task = asyncio.create_task(keep_running(f"shard {shard_id}", shard.run))
            self._running[shard_id] = (shard, task)

    async def _lease(self, shard_id: int, seconds: int) -> bool:
        return bool(await self._hold([f"umbra:bot:shard:{shard_id}"], [self._name, seconds * 1000]))
