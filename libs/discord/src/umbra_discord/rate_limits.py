"""Keeps calls under Discord's limits, and lets an urgent call go first.

Route buckets are learnt from response headers and kept in this process. The global limit belongs to
the bot token, so every service counts against one sliding window in Redis. Ordinary calls stop
short of it, and of a member's buckets, which leaves room for containment at any moment.
When that looks near, its place in the window is booked ahead, so the call need not ask Redis.
"""

import asyncio
import logging
import re
import time
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from secrets import token_hex
from typing import NamedTuple

from redis import RedisError
from redis.asyncio import Redis

from umbra_discord.errors import RateLimited
from umbra_discord.known_limits import KnownLimits, Limit

log = logging.getLogger(__name__)

_URGENT_RESERVE = 5
_BOOKED_FOR_MS = 1000
_CONTAINMENT_ROUTES = ("GET /guilds/{id}/members/{id}", "PATCH /guilds/{id}/members/{id}")
_GLOBAL_KEYS = ["umbra:discord:calls", "umbra:discord:paused"]
_BUCKETS_BEFORE_SWEEP = 10_000

# Gives 0 and takes a place in the window, or gives the milliseconds to wait. The place counts as a
# call until ARGV[3] milliseconds from now.
_TAKE_GLOBAL = """
local paused = redis.call('PTTL', KEYS[2])
if paused > 0 then return paused end
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
redis.call('ZREMRANGEBYSCORE', KEYS[1], 0, now - 1000)
local excess = redis.call('ZCARD', KEYS[1]) - tonumber(ARGV[1])
if excess >= 0 then
  return redis.call('ZRANGE', KEYS[1], excess, excess, 'WITHSCORES')[2] + 1001 - now
end
redis.call('ZADD', KEYS[1], now + ARGV[3], ARGV[2])
redis.call('PEXPIRE', KEYS[1], 10000)
return 0
"""


@dataclass(frozen=True)
class Route:
    name: str
    """The method and the path without its ids, which is safe to log."""
    major_id: str

    @property
    def is_read(self) -> bool:
        return self.name.startswith("GET ")

    @property
    def is_per_channel(self) -> bool:
        return self.name.partition(" ")[2].startswith("/channels/")

    @classmethod
    def of(cls, method: str, path: str) -> "Route":
        major = re.match(r"/(?:guilds|channels|webhooks)/(\d+)", path)
        template = re.sub(r"(/(?:webhooks|interactions)/\d+)/[^/]+", r"\1/{token}", path)
        template = re.sub(r"^/invites/[^/]+", "/invites/{code}", template)
        return cls(f"{method} {re.sub(r'/[0-9]+', '/{id}', template)}", major[1] if major else "")


class Allowance(NamedTuple):
    """What ordinary calls may take of a bucket: in each window, and of the present one."""

    calls: int
    seconds: float
    left: int
    resets_in_s: float


def _reserved(route: Route, limit: int) -> int:
    return 1 if route.name in _CONTAINMENT_ROUTES and limit > 2 else 0


@dataclass
class _Bucket:
    limit: int = 1
    """One call at a time, until a reply tells the real figure."""
    remaining: int = 1
    resets_at: float = 0
    in_flight: int = 0
    urgent_waiting: int = 0
    changed: asyncio.Event = field(default_factory=asyncio.Event)

    def room(self) -> int:
        return (
            self.remaining if time.monotonic() < self.resets_at else self.limit
        ) - self.in_flight

    def learn(self, headers: Mapping[str, str]) -> None:
        now = time.monotonic()
        if "X-RateLimit-Remaining" not in headers:
            return
        remaining = int(headers["X-RateLimit-Remaining"])
        # Replies overtake each other, so within a window the lowest figure is the latest.
        self.remaining = min(self.remaining, remaining) if now < self.resets_at else remaining
        self.limit = int(headers.get("X-RateLimit-Limit", 1))
        self.resets_at = now + float(headers.get("X-RateLimit-Reset-After", 1))


class RateLimiter:
    def __init__(self, redis: Redis, requests_per_second: int) -> None:
        self._redis = redis
        self._take_global = redis.register_script(_TAKE_GLOBAL)
        self._requests_per_second = requests_per_second
        self._bucket_names: dict[str, str] = {}
        self._buckets: dict[tuple[str, str], _Bucket] = {}
        self._ordinary_queue = asyncio.Lock()
        self._booked_until = 0.0
        self.known = KnownLimits(redis)
        self.ordinary_calls_per_second = requests_per_second - _URGENT_RESERVE

    def allowance(self, route: Route) -> Allowance | None:
        """None for a route with no limit but the global one."""
        if (limit := self.known.of(route.name)) is None:
            return None
        key = (self._bucket_names.get(route.name, route.name), route.major_id)
        bucket, reserved = self._buckets.get(key, _Bucket()), _reserved(route, limit.calls)
        resets_in_s = max(bucket.resets_at - time.monotonic(), 0)
        left = max(bucket.remaining - reserved, 0)
        return Allowance(limit.calls - reserved, limit.seconds, left, resets_in_s)

    @asynccontextmanager
    async def holding_place(self, route: Route, max_wait_s: float) -> AsyncIterator[None]:
        """Waits for room in the bucket, and keeps it from other ordinary calls for the while."""
        bucket = self._bucket(route)
        await self._enter(bucket, route, False, max_wait_s)
        try:
            yield
        finally:
            self.release(route, bucket, None)

    async def acquire(self, route: Route, *, urgent: bool, max_wait_s: float) -> _Bucket:
        """Waits for a turn. The caller must then call `release`."""
        bucket = self._bucket(route)
        await self._enter(bucket, route, urgent, max_wait_s)
        try:
            if urgent and not route.is_read and time.monotonic() < self._booked_until:
                self._booked_until = 0
            elif urgent:
                await self._wait_for_global(route, self._requests_per_second, max_wait_s)
            else:
                async with self._ordinary_queue:
                    await self._wait_for_global(route, self.ordinary_calls_per_second, max_wait_s)
        except BaseException:
            self.release(route, bucket, None)
            raise
        return bucket

    async def book(self) -> None:
        """Takes a place, if one is free, for an urgent write within the next second."""
        asked_at, life_s = time.monotonic(), _BOOKED_FOR_MS / 1000
        if self._booked_until - asked_at < life_s / 2:
            with suppress(RedisError):
                if not await self._take_place(self._requests_per_second, _BOOKED_FOR_MS):
                    self._booked_until = asked_at + life_s

    def release(self, route: Route, bucket: _Bucket, headers: Mapping[str, str] | None) -> None:
        bucket.in_flight -= 1
        if headers is not None:
            shared = bucket
            if name := headers.get("X-RateLimit-Bucket"):
                self._bucket_names[route.name] = name
                shared = self._buckets.setdefault((name, route.major_id), bucket)
            elif "X-RateLimit-Remaining" not in headers and not bucket.resets_at:
                bucket.limit = self._requests_per_second
            bucket.learn(headers)
            self._learn_limit(route, headers)
            if shared is not bucket:
                shared.learn(headers)
        bucket.changed.set()

    async def pause_everyone(self, seconds: float) -> None:
        self._booked_until = 0
        with suppress(RedisError):
            await self._redis.set(_GLOBAL_KEYS[1], b"", px=max(1, int(seconds * 1000)))

    def _learn_limit(self, route: Route, headers: Mapping[str, str]) -> None:
        """Only the reply to a window's first call tells how long the window is."""
        if "X-RateLimit-Remaining" not in headers:
            if "Retry-After" not in headers:
                self.known.learn(route.name, None)
        elif (calls := int(headers.get("X-RateLimit-Limit", 1))) - 1 == int(
            headers["X-RateLimit-Remaining"]
        ):
            seconds = round(float(headers.get("X-RateLimit-Reset-After", 1)), 1)
            self.known.learn(route.name, Limit(calls, seconds))

    def _bucket(self, route: Route) -> _Bucket:
        if len(self._buckets) > _BUCKETS_BEFORE_SWEEP:
            now = time.monotonic()
            self._buckets = {
                key: b for key, b in self._buckets.items() if b.in_flight or b.resets_at > now
            }
        key = (self._bucket_names.get(route.name, route.name), route.major_id)
        return self._buckets.get(key) or self._buckets.setdefault(key, _Bucket())

    async def _enter(self, bucket: _Bucket, route: Route, urgent: bool, max_wait_s: float) -> None:
        bucket.urgent_waiting += urgent
        try:
            while not self._may_enter(bucket, route, urgent):
                until_reset = bucket.resets_at - time.monotonic()
                if until_reset > max_wait_s and not bucket.in_flight:
                    raise RateLimited(route.name, until_reset, is_announced=True)
                bucket.changed.clear()
                with suppress(TimeoutError):
                    async with asyncio.timeout(until_reset if until_reset > 0 else 1):
                        await bucket.changed.wait()
            bucket.in_flight += 1
        finally:
            if urgent:
                bucket.urgent_waiting -= 1
                bucket.changed.set()

    @staticmethod
    def _may_enter(bucket: _Bucket, route: Route, urgent: bool) -> bool:
        if urgent:
            return bucket.room() > 0 or not bucket.resets_at
        return not bucket.urgent_waiting and bucket.room() > _reserved(route, bucket.limit)

    async def _take_place(self, share: int, ahead_ms: int = 0) -> int:
        return int(await self._take_global(_GLOBAL_KEYS, [share, token_hex(8), ahead_ms]))

    async def _wait_for_global(self, route: Route, share: int, max_wait_s: float) -> None:
        try:
            while wait_ms := await self._take_place(share):
                if wait_ms > max(max_wait_s, 3) * 1000:
                    raise RateLimited(route.name, wait_ms / 1000)
                await asyncio.sleep(wait_ms / 1000)
        except RedisError:
            log.debug("Redis is down, so only Discord's own 429s hold the global limit")
