"""What a service may ask the bot, which alone holds the gateway, and what the bot replies.

A request is published to every connection, and the one that has the guild replies on a list that
soon expires. Whoever still waits publishes it again. So each side notices that the other is gone.
"""

import msgspec
from redis.asyncio import Redis

REPEAT_S = 1
PATIENCE_S = 5
"""With silence, on either side."""


class _Message(msgspec.Struct, tag=True, frozen=True):
    pass


class MembersRequest(_Message, frozen=True):
    id: str
    guild_id: str
    is_urgent: bool
    patience_s: float
    """How long it may wait for its turn at the gateway."""


class LastEventRequest(_Message, frozen=True):
    id: str
    guild_id: str


class Pending(_Message, frozen=True):
    pass


class Refusal(_Message, frozen=True):
    pass


class Chunk(_Message, frozen=True):
    requested_at: float
    index: int
    count: int
    members: msgspec.Raw


class LastEvent(_Message, frozen=True):
    received_at: float


Request = MembersRequest | LastEventRequest
Reply = Pending | Refusal | Chunk | LastEvent


def request_channel(redis: Redis) -> str:
    """Channels, unlike keys, are shared by all of a server's databases."""
    return f"umbra:feed:requests:{redis.connection_pool.connection_kwargs.get('db') or 0}"


def reply_key(request_id: str) -> str:
    return f"umbra:feed:reply:{request_id}"
