"""A producer's Redis stream: a disposable copy of the end of its outbox.

An entry's id is its outbox position, and positions have no gaps. A consumer therefore notices any
loss, and waits. It announces how far it has come, so the relay knows what to publish again.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from redis.asyncio import Redis

_ANNOUNCEMENT_LIFE_S = 60

# Appends only what continues the stream, so racing relays leave no hole. Gives the last position.
_APPEND = """
if ARGV[1] ~= 'append' then redis.call('DEL', KEYS[1]) end
local top = redis.call('XREVRANGE', KEYS[1], '+', '-', 'COUNT', 1)[1]
local last = top and tonumber(string.match(top[1], '%d+')) or tonumber(ARGV[2]) - 1
for i = 2, #ARGV, 2 do
  if tonumber(ARGV[i]) == last + 1 then
    local oldest = (i == 2 and ARGV[1] == 'oldest') and '1' or ''
    local added = redis.pcall('XADD', KEYS[1], ARGV[i] .. '-0', 'e', ARGV[i + 1], 'oldest', oldest)
    if type(added) == 'table' then break end
    last = last + 1
  end
end
return last
"""

_ANNOUNCE = "redis.call('HSET', KEYS[1], ARGV[1], ARGV[2] .. ' ' .. redis.call('TIME')[1])"

_INSPECT = """
local function position(entry) return entry and tonumber(string.match(entry[1], '%d+')) or 0 end
local now, slowest = tonumber(redis.call('TIME')[1]), -1
for _, announced in ipairs(redis.call('HVALS', KEYS[2])) do
  local cursor, at = string.match(announced, '(%d+) (%d+)')
  if now - tonumber(at) <= tonumber(ARGV[1]) and (slowest < 0 or tonumber(cursor) < slowest) then
    slowest = tonumber(cursor)
  end
end
local first = redis.call('XRANGE', KEYS[1], '-', '+', 'COUNT', 1)[1]
return {position(first), position(redis.call('XREVRANGE', KEYS[1], '+', '-', 'COUNT', 1)[1]),
  redis.call('XLEN', KEYS[1]), slowest, (first and first[2][4] == '1') and 1 or 0}
"""


class Entry(NamedTuple):
    position: int
    envelope: bytes
    is_oldest: bool = False
    """Nothing before it is kept, so a consumer that is further behind may jump to it."""


@dataclass(frozen=True)
class StreamState:
    first: int
    last: int
    length: int
    slowest_cursor: int | None
    starts_at_oldest: bool

    @property
    def has_holes(self) -> bool:
        return self.length != self.last - self.first + 1


class EventStream:
    def __init__(self, redis: Redis, producer: str) -> None:
        self.key = f"umbra:events:{producer}"
        self.wake_channel = f"{self.key}:wake"
        self._cursors_key = f"{self.key}:cursors"
        self._redis = redis
        self._append = redis.register_script(_APPEND)
        self._announce = redis.register_script(_ANNOUNCE)
        self._inspect = redis.register_script(_INSPECT)

    async def append(self, entries: Sequence[Entry], *, replace: bool = False) -> bool:
        """Whether the stream now reaches the last of `entries`."""
        mode = "append" if not replace else "oldest" if entries[0].is_oldest else "replace"
        arguments: list[str | int | bytes] = [mode]
        for entry in entries:
            arguments += (entry.position, entry.envelope)
        return int(await self._append([self.key], arguments)) >= entries[-1].position

    async def inspect(self) -> StreamState:
        first, last, length, slowest, oldest = await self._inspect(
            [self.key, self._cursors_key], [_ANNOUNCEMENT_LIFE_S]
        )
        return StreamState(first, last, length, None if slowest < 0 else slowest, bool(oldest))

    async def trim(self, keep_from: int) -> None:
        await self._redis.xtrim(self.key, minid=f"{keep_from}-0")

    async def clear(self) -> None:
        await self._redis.delete(self.key)

    async def read(self, after: int, count: int, block_s: float) -> list[Entry]:
        reply: Any = await self._redis.xread({self.key: f"{after}-0"}, count, int(block_s * 1000))
        return [
            Entry(int(entry_id.partition(b"-")[0]), fields[b"e"], bool(fields[b"oldest"]))
            for _, entries in reply
            for entry_id, fields in entries
        ]

    async def announce(self, consumer: str, cursor: int) -> None:
        await self._announce([self._cursors_key], [consumer, cursor])

    async def wake_relay(self) -> None:
        await self._redis.publish(self.wake_channel, b"")
