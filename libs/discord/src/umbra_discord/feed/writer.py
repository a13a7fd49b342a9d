"""The bot's end of the feed."""

import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import msgspec
from redis.asyncio import Redis

from umbra_chassis.loops import Wakeup
from umbra_discord.feed.event import (
    AUDIT_EVENT,
    HEARTBEAT_EVENT,
    PARTITIONS,
    GatewayEvent,
    Heartbeat,
    bell_key,
    partition_of,
    partitions_of_shard,
    stream_key,
)
from umbra_discord.payloads.lenient import each, fields_of, note_unreadable, snowflake

_STREAM_LENGTH = 50_000
_MOST_BUFFERED = 20_000
_BATCH_SIZE = 50
"""For each partition in one call, so that a backlog in some holds up no other for long."""
_VERIFY_INTERVAL_S = 2.0

# KEYS: each partition's stream and bell. ARGV: for each, the last id that this writer wrote,
# whether it dropped events, the number of events, and their fields.
_WRITE = f"""
local function parts(id)
  local epoch, count = string.match(id, '(%d+)-(%d+)')
  return tonumber(epoch), tonumber(count)
end
local ids, at = {{}}, 1
for k = 1, #KEYS, 2 do
  local top = redis.call('XREVRANGE', KEYS[k], '+', '-', 'COUNT', 1)[1]
  local id = top and top[1] or '0-0'
  local epoch, count = parts(id)
  local my_epoch, my_count = parts(ARGV[at])
  local is_behind = epoch < my_epoch or (epoch == my_epoch and count < my_count)
  if not top or is_behind or ARGV[at + 1] == '1' then
    local time = redis.call('TIME')
    epoch = math.max(time[1] * 1000 + math.floor(time[2] / 1000), epoch + 1, my_epoch + 1)
    id = redis.call('XADD', KEYS[k], string.format('%d-0', epoch), 't', '')
    redis.call('DEL', KEYS[k + 1])
  end
  local first = at + 3
  at = first + 4 * ARGV[at + 2]
  for i = first, at - 1, 4 do
    id = redis.call('XADD', KEYS[k], 'MAXLEN', '~', {_STREAM_LENGTH}, string.format('%d-*', epoch),
      't', ARGV[i], 'g', ARGV[i + 1], 'at', ARGV[i + 2], 'd', ARGV[i + 3])
    if ARGV[i] == '{AUDIT_EVENT}' then
      redis.pcall('XADD', KEYS[k + 1], 'MAXLEN', 1, id, 't', '')
    end
  end
  table.insert(ids, id)
end
return ids
"""

_NAMED_BY_ID = frozenset({"GUILD_CREATE", "GUILD_UPDATE", "GUILD_DELETE"})
FORWARDED = _NAMED_BY_ID | {
    AUDIT_EVENT,
    "GUILD_EMOJIS_UPDATE",
    "GUILD_STICKERS_UPDATE",
    "GUILD_SOUNDBOARD_SOUNDS_UPDATE",
    "GUILD_BAN_ADD",
    "GUILD_BAN_REMOVE",
    "GUILD_MEMBER_ADD",
    "GUILD_MEMBER_UPDATE",
    "GUILD_MEMBER_REMOVE",
    "WEBHOOKS_UPDATE",
    *(
        f"{subject}_{change}"
        for subject in (
            *("GUILD_ROLE", "CHANNEL", "AUTO_MODERATION_RULE"),
            *("GUILD_SCHEDULED_EVENT", "GUILD_SOUNDBOARD_SOUND"),
        )
        for change in ("CREATE", "UPDATE", "DELETE")
    ),
}
"""Structure only. Nothing that can hold message content or an interaction token is passed on."""

_read_guild_ids = each(lambda guild: snowflake(fields_of(guild).get("id")))


class FeedWriter:
    """Buffers while Redis is down. Past the buffer's size it drops events, and says so."""

    def __init__(self, redis: Redis) -> None:
        self._write = redis.register_script(_WRITE)
        self._buffers: defaultdict[int, list[GatewayEvent]] = defaultdict(list)
        self._last_ids = dict.fromkeys(range(PARTITIONS), b"0-0")
        self._dropped: set[int] = set()
        self._pending = Wakeup()
        self._last_microsecond = 0

    def now(self) -> float:
        """The time, and always later than the last, so that it tells events apart."""
        self._last_microsecond = max(time.time_ns() // 1000, self._last_microsecond + 1)
        return self._last_microsecond / 1e6

    def forward(self, name: str, payload: object) -> GatewayEvent | None:
        """Takes any dispatch as Discord sent it, and keeps those that the services need."""
        if name != "READY" and name not in FORWARDED:
            return None
        try:
            if not isinstance(payload, Mapping):
                raise TypeError
            if name == "READY":
                return self._forward_ready(payload)
            raw_id = payload.get("id" if name in _NAMED_BY_ID else "guild_id")
            if raw_id is None and name.startswith("CHANNEL_"):
                return None  # A direct message's.
            guild_id = snowflake(raw_id)
            return self._buffer(partition_of(guild_id), name, guild_id, dict(payload))
        except (ValueError, TypeError):
            note_unreadable(f"{name} event")
            return None

    def _forward_ready(self, payload: Mapping[str, Any]) -> GatewayEvent:
        """All or nothing, since a guild that is left out counts as having removed the bot."""
        guild_ids = _read_guild_ids(payload.get("guilds"))
        shard_id, count = msgspec.convert(payload.get("shard") or [0, 1], tuple[int, int])
        if not 0 <= shard_id < count:
            raise ValueError
        for partition in range(PARTITIONS):
            own = [guild_id for guild_id in guild_ids if partition_of(guild_id) == partition]
            ready = {"shard": [shard_id, count], "guild_ids": own}
            event = self._buffer(partition, "READY", "", ready)
        return event

    def forward_heartbeat(self, shard_id: int, shard_count: int) -> None:
        for partition in partitions_of_shard(shard_id, shard_count):
            beat = Heartbeat(partition=partition, shard_id=shard_id, shard_count=shard_count)
            self._buffer(partition, HEARTBEAT_EVENT, "", beat)

    def has_written(self, guild_id: str, received_at: float) -> bool:
        """Whether the guild's events up to that time have left the buffer."""
        waiting = self._buffers.get(partition_of(guild_id))
        return not waiting or waiting[0].received_at > received_at

    async def run(self) -> None:
        verify_due = 0.0
        while True:
            await self.flush()
            if time.monotonic() >= verify_due:
                # Writing nothing still starts a new epoch if Redis lost the last events.
                await self._flush(range(PARTITIONS))
                verify_due = time.monotonic() + _VERIFY_INTERVAL_S
            await self._pending.wait(_VERIFY_INTERVAL_S)

    async def flush(self) -> None:
        while waiting := [partition for partition, events in self._buffers.items() if events]:
            await self._flush(waiting)

    def _buffer(self, partition: int, name: str, guild_id: str, payload: object) -> GatewayEvent:
        if len(self._buffers[partition]) >= _MOST_BUFFERED:
            self._buffers[partition] = []
            self._dropped.add(partition)
        event = GatewayEvent(name, guild_id, self.now(), msgspec.json.encode(payload))
        self._buffers[partition].append(event)
        self._pending.set()
        return event

    async def _flush(self, partitions: Sequence[int]) -> None:
        keys, taken = [], []
        arguments: list[Any] = []
        for partition in partitions:
            buffer = self._buffers[partition]
            events, dropped = buffer[:_BATCH_SIZE], partition in self._dropped
            keys += [stream_key(partition), bell_key(partition)]
            arguments += [self._last_ids[partition], int(dropped), len(events)]
            arguments += (field for event in events for field in event)
            taken.append((partition, buffer, len(events)))
        last_ids = await self._write(keys, arguments)
        for (partition, buffer, count), last_id in zip(taken, last_ids, strict=True):
            self._last_ids[partition] = last_id
            # Unless it has overflowed meanwhile, which is a new loss to tell of.
            if buffer is self._buffers[partition]:
                del buffer[:count]
                self._dropped.discard(partition)
