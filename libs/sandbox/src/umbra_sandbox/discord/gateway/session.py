"""A gateway session, which outlives its connection for as long as it can be resumed."""

import asyncio
import secrets
from collections import deque

from msgspec import Struct
from msgspec.json import encode

from umbra_sandbox.discord.model import User

EVENTS_KEPT_FOR_RESUME = 20_000


class Close(Struct):
    code: int
    reason: str


Outbox = asyncio.Queue[bytes | Close]
"""What is waiting to be written to one connection."""


def shard_of(guild_id: str | None, shard_count: int) -> int:
    return (int(guild_id or 0) >> 22) % shard_count


class Session:
    def __init__(
        self, user: User, intents: int, shard: tuple[int, int], large_threshold: int, outbox: Outbox
    ) -> None:
        self.id = secrets.token_hex(16)
        self.user = user
        self.intents = intents
        self.shard = shard
        self.large_threshold = large_threshold
        self.outbox: Outbox | None = outbox
        self.disconnected_at = 0.0
        self.sequence = 0
        self.hidden: dict[str, set[str]] = {}
        """By guild, the channels that this session was last shown in obfuscated form."""
        self._sent: deque[bytes] = deque(maxlen=EVENTS_KEPT_FOR_RESUME)

    def covers(self, guild_id: str | None) -> bool:
        return shard_of(guild_id, self.shard[1]) == self.shard[0]

    def dispatch(self, event: str, data: bytes) -> None:
        self.sequence += 1
        frame = b'{"t":%b,"s":%d,"op":0,"d":%b}' % (encode(event), self.sequence, data)
        self._sent.append(frame)
        if self.outbox is not None:
            self.outbox.put_nowait(frame)

    def frames_after(self, sequence: int) -> list[bytes] | None:
        """The frames to replay, or None if some are no longer kept."""
        first = len(self._sent) - (self.sequence - sequence)
        return None if first < 0 else list(self._sent)[first:]
