"""One gateway connection: hikari's, with raw events and a gate before every identify.

hikari has no hook for the identifies that it sends after a lost session, so `Shard` reaches into
it. That is why the bot pins hikari's minor version.
"""

import asyncio
import logging
from collections.abc import Callable, Mapping
from typing import Any

import hikari
from hikari.impl import EventManagerImpl, GatewayShardImpl
from redis.asyncio import Redis

from umbra_bot.gateway.frames import load_frame
from umbra_bot.gateway.freeze_guard import FreezeGuard
from umbra_bot.gateway.identify import BAD_TOKEN, IdentifyGate
from umbra_chassis.loops import cancel_all
from umbra_chassis.settings import StartupError
from umbra_discord.feed.event import HEARTBEAT_EVERY_S
from umbra_discord.feed.responder import Responder
from umbra_discord.feed.writer import FeedWriter
from umbra_discord.payloads import note_unreadable
from umbra_discord.payloads.lenient import fields_of

log = logging.getLogger(__name__)

_HEARTBEAT, _HEARTBEAT_ACK = 1, 11
_MOST_UNANSWERED = 2
_FATAL_CLOSES = {
    4004: BAD_TOKEN,
    4010: "Discord refuses this shard. Check UMBRA_SHARD_COUNT and UMBRA_SHARD_IDS.",
    4011: "Discord needs more shards. Raise UMBRA_SHARD_COUNT, or unset it, and start again.",
    4014: "Switch the Server Members intent on, on the Bot page.",
}


class RawEvents(EventManagerImpl):
    """Hands each dispatch to the feed with no model and no task. hikari sees interactions alone."""

    def __init__(self, bot: hikari.GatewayBot, to_feed: Callable[[str, object], None]) -> None:
        super().__init__(bot.entity_factory, bot.event_factory, bot.intents)
        self._to_hikari = bot.event_manager.consume_raw_event
        self._to_feed = to_feed

    def consume_raw_event(
        self, event_name: str, shard: hikari.api.GatewayShard, payload: Mapping[str, Any]
    ) -> None:
        if event_name != "INTERACTION_CREATE":
            self._to_feed(event_name, payload)
        elif isinstance(payload, dict):
            self._to_hikari(event_name, shard, payload)
        else:
            note_unreadable("interaction")


class Shard(GatewayShardImpl):
    def __init__(
        self,
        bot: hikari.GatewayBot,
        redis: Redis,
        feed: FeedWriter,
        gate: IdentifyGate,
        *,
        token: str,
        url: str,
        shard_id: int,
        shard_count: int,
    ) -> None:
        self._responder = Responder(redis, feed, self)
        self.freeze_guard = FreezeGuard(self._responder.take)
        super().__init__(
            event_manager=RawEvents(bot, self.freeze_guard.take),
            event_factory=bot.event_factory,
            http_settings=bot.http_settings,
            proxy_settings=bot.proxy_settings,
            intents=bot.intents,
            loads=self._load,
            token=token,
            url=url,
            shard_id=shard_id,
            shard_count=shard_count,
        )
        self._gate = gate
        self._feed = feed
        self._unanswered = 0

    async def run(self) -> None:
        """Stays connected, resuming where it can, until it is cancelled."""
        self._handshake_event = asyncio.Event()
        helpers = [asyncio.create_task(each) for each in (self._responder.run(), self._tick())]
        try:
            await self._keep_alive()
        except hikari.GatewayServerClosedConnectionError as error:
            if error.code in _FATAL_CLOSES:
                raise StartupError(_FATAL_CLOSES[error.code]) from None
            # The session is over, so the next run must identify.
            self._seq = self._resume_gateway_url = None
            raise
        finally:
            await cancel_all(helpers)

    async def request_members(self, guild_id: str, nonce: str) -> None:
        try:
            await self.request_guild_members(int(guild_id), nonce=nonce)
        except hikari.ComponentStateConflictError:
            raise ConnectionError from None

    async def _connect(self) -> tuple[asyncio.Task[None], ...]:
        if self._seq is None:
            await self._gate.wait_for_turn(self.id)
        tasks = await super()._connect()
        return (*tasks, asyncio.create_task(self._probe())) if tasks else tasks

    async def _tick(self) -> None:
        while True:
            self.freeze_guard.tick()
            await asyncio.sleep(1)

    def _load(self, content: bytes | str) -> Any:
        frame = load_frame(content)
        if fields_of(frame).get("op") == _HEARTBEAT_ACK:
            self._unanswered = 0
            self._feed.forward_heartbeat(self.id, self.shard_count)
        return frame

    async def _probe(self) -> None:
        """Discord's own heartbeat is too slow to show an outage in time. Ending it reconnects."""
        self._unanswered = 0
        while self._unanswered < _MOST_UNANSWERED:
            self._unanswered += 1
            await self._send_json({"op": _HEARTBEAT, "d": self._seq}, priority=True)
            await asyncio.sleep(HEARTBEAT_EVERY_S)
        log.warning("Discord has stopped answering shard %d, which will reconnect", self.id)
