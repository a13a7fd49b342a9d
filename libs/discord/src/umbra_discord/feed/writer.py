"""The bot's end of the feed."""

import time
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import msgspec
from redis.asyncio import Redis

from umbra_chassis.loops import Wakeup
from umbra_discord.feed.event import PARTITIONS, GatewayEvent, partition_of, stream_key

_STREAM_LENGTH = 50_000
_MOST_BUFFERED = 20_000
_BATCH_SIZE = 500
_VERIFY_INTERVAL_S = 2.0

# ARGV: the last id this writer wrote, whether it dropped events, the length to keep, then events.
_WRITE = """
local function parts(id)
  local epoch, count = string.match(id, '(%d+)-(%d+)')
  return tonumber(epoch), tonumber(count)
end
local top = redis.call('XREVRANGE', KEYS[1], '+', '-', 'COUNT', 1)[1]
local id = top and top[1] or '0-0'
local epoch, count = parts(id)
local my_epoch, my_count = parts(ARGV[1])
if not top or ARGV[2] == '1' or epoch < my_epoch or (epoch == my_epoch and count < my_count) then
  local time = redis.call('TIME')
  epoch = math.max(time[1] * 1000 + math.floor(time[2] / 1000), epoch + 1, my_epoch + 1)
  id = redis.call('XADD', KEYS[1], string.format('%d-0', epoch), 't', '')
end
for i = 4, #ARGV, 4 do
  id = redis.call('XADD', KEYS[1], 'MAXLEN', '~', ARGV[3], string.format('%d-*', epoch),
    't', ARGV[i], 'g', ARGV[i + 1], 'at', ARGV[i + 2], 'd', ARGV[i + 3])
end
return id
"""

_NAMED_BY_ID = frozenset({"GUILD_CREATE", "GUILD_UPDATE", "GUILD_DELETE"})
FORWARDED = _NAMED_BY_ID | {
    "GUILD_AUDIT_LOG_ENTRY_CREATE",
    "GUILD_EMOJIS_UPDATE",
    "GUILD_STICKERS_UPDATE",
    "GUILD_BAN_ADD",
    "GUILD_BAN_REMOVE",
    "GUILD_MEMBER_ADD",
    "GUILD_MEMBER_UPDATE",
    "GUILD_MEMBER_REMOVE",
    "WEBHOOKS_UPDATE",
    *(
        f"{subject}_{change}"
        for subject in ("GUILD_ROLE", "CHANNEL", "AUTO_MODERATION_RULE")
        for change in ("CREATE", "UPDATE", "DELETE")
    ),
}
"""Structure only. Nothing that can hold message content or an interaction token is passed on."""


class FeedWriter:
    """Buffers while Redis is down. Past the buffer's size it drops events, and says so."""

    def __init__(self, redis: Redis) -> None:
        self._write = redis.register_script(_WRITE)
        self._buffers: defaultdict[int, list[GatewayEvent]] = defaultdict(list)
        self._last_ids = dict.fromkeys(range(PARTITIONS), b"0-0")
        self._dropped: set[int] = set()
        self._urgent: set[int] = set()
        """Partitions with an audit entry waiting, which may be the one that decides an attack."""
        self._pending = Wakeup()

    def forward(self, name: str, payload: Mapping[str, Any]) -> None:
        """Takes any dispatch as Discord sent it, and keeps those that the services need."""
        if name == "READY":
            guild_ids = [guild["id"] for guild in payload["guilds"]]
            for partition in range(PARTITIONS):
                own = [guild_id for guild_id in guild_ids if partition_of(guild_id) == partition]
                ready = {"shard": payload.get("shard") or [0, 1], "guild_ids": own}
                self._buffer(partition, name, "", ready)
        elif name in FORWARDED and (
            guild_id := payload.get("id" if name in _NAMED_BY_ID else "guild_id")
        ):
            self._buffer(partition_of(guild_id), name, guild_id, dict(payload))

    async def run(self) -> None:
        verify_due = 0.0
        while True:
            await self.flush()
            if time.monotonic() >= verify_due:
                # Writing nothing still starts a new epoch if Redis lost the last events.
                for partition in range(PARTITIONS):
                    await self._flush(partition)
                verify_due = time.monotonic() + _VERIFY_INTERVAL_S
            await self._pending.wait(_VERIFY_INTERVAL_S)

    async def flush(self) -> None:
        while waiting := [partition for partition, events in self._buffers.items() if events]:
            for partition in waiting:
                while self._urgent:
                    await self._flush(self._urgent.pop())
                if self._buffers[partition]:
                    await self._flush(partition)

    def _buffer(self, partition: int, name: str, guild_id: str, payload: object) -> None:
        if len(self._buffers[partition]) >= _MOST_BUFFERED:
            self._buffers[partition] = []
            self._dropped.add(partition)
        event = GatewayEvent(name, guild_id, time.time(), msgspec.json.encode(payload))
        self._buffers[partition].append(event)
        if name == "GUILD_AUDIT_LOG_ENTRY_CREATE":
            self._urgent.add(partition)
        self._pending.set()

    async def _flush(self, partition: int) -> None:
        buffer, dropped = self._buffers[partition], partition in self._dropped
        events = buffer[:_BATCH_SIZE]
        arguments: list[Any] = [self._last_ids[partition], int(dropped), _STREAM_LENGTH]
        arguments += (field for event in events for field in event)
        self._last_ids[partition] = await self._write([stream_key(partition)], arguments)
        del buffer[: len(events)]
        if dropped:
            self._dropped.discard(partition)
