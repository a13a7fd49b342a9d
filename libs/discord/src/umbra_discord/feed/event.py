"""One gateway event in the feed."""

import math
from typing import Any, NamedTuple

from umbra_contracts.base import Model
from umbra_discord.payloads import load_json

PARTITIONS = 16
AUDIT_EVENT = "GUILD_AUDIT_LOG_ENTRY_CREATE"
HEARTBEAT_EVENT = "HEARTBEAT"
"""Umbra's own: Discord has just answered a shard. It names no guild."""
HEARTBEAT_EVERY_S = 10

INTENTS = 1 << 0 | 1 << 1 | 1 << 2 | 1 << 3 | 1 << 5 | 1 << 16 | 1 << 20
"""Guilds, members (the only privileged one), moderation, expressions, webhooks, scheduled events
and AutoMod rules."""


def partition_of(guild_id: str) -> int:
    return (int(guild_id) >> 22) % PARTITIONS


def shard_of(guild_id: str, shard_count: int) -> int:
    return (int(guild_id) >> 22) % shard_count


def partitions_of_shard(shard_id: int, shard_count: int) -> range:
    """Those that its guilds can be in."""
    step = math.gcd(PARTITIONS, shard_count)
    return range(shard_id % step, PARTITIONS, step)


class Heartbeat(Model):
    partition: int
    shard_id: int
    shard_count: int


def stream_key(partition: int) -> str:
    return f"umbra:feed:{partition}"


def bell_key(partition: int) -> str:
    """A stream that holds only the id of the partition's latest audit entry, to wait on."""
    return f"umbra:feed:bell:{partition}"


class GatewayEvent(NamedTuple):
    name: str
    """Discord's name for it, such as CHANNEL_DELETE."""
    guild_id: str
    """Empty for READY, which every partition gets as `{"shard": [id, count], "guild_ids": [...]}`,
    listing that partition's guilds."""
    received_at: float
    """When the bot got it, in epoch seconds."""
    raw: bytes

    def data(self) -> Any:
        """Services read it through the types of `umbra_discord.events`."""
        return load_json(self.raw)
