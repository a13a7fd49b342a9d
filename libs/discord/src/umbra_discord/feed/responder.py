"""The bot's end of one gateway connection: it forwards the events, and answers the services."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Iterable
from functools import partial
from secrets import token_hex
from typing import Protocol

import msgspec
from redis.asyncio import Redis

from umbra_chassis.loops import Wakeup, cancel_all, keep_running, stop_if_cancelled
from umbra_contracts.base import Model
from umbra_discord.feed import member_queue, requests
from umbra_discord.feed.member_queue import MemberQueue
from umbra_discord.feed.requests import Chunk, LastEvent, Pending, Refusal, Reply, Request
from umbra_discord.feed.writer import FeedWriter
from umbra_discord.payloads import Reader
from umbra_discord.payloads.lenient import fields_of

log = logging.getLogger(__name__)

_REPLY_LIFE_S = 60
_TICK_S = 0.25
_ENDED_REMEMBERED = 1000
_decode_request = msgspec.json.Decoder(Request).decode


class Connection(Protocol):
    @property
    def is_connected(self) -> bool: ...

    async def request_members(self, guild_id: str, nonce: str) -> None:
        """Raises `ConnectionError` if the frame could not be sent."""


class _Chunk(Model):
    chunk_index: int
    chunk_count: int
    members: list[object]


class _RateLimited(Model):
    retry_after: float = member_queue.PER_GUILD_S


_read_chunk = Reader("member chunk", _Chunk)
_read_rate_limited = Reader("rate limit", _RateLimited)


class Responder:
    def __init__(self, redis: Redis, writer: FeedWriter, connection: Connection) -> None:
        self.is_listening = asyncio.Event()
        self._redis = redis
        self._writer = writer
        self._connection = connection
        self._last_event_at: dict[str, float] = {}
        """Of the guilds that this session has told of."""
        self._queue = MemberQueue()
        self._ended: deque[str] = deque(maxlen=_ENDED_REMEMBERED)
        """A repeat can cross the last chunk, and must not become a second request."""
        self._replies: list[tuple[str, Reply]] = []
        self._may_send, self._may_reply = Wakeup(), Wakeup()

    def take(self, name: str, payload: object) -> None:
        """Any dispatch, as Discord sent it."""
        if name == "GUILD_MEMBERS_CHUNK":
            self._take_chunk(payload)
        elif name == "RATE_LIMITED":
            self._take_rate_limit(payload)
        elif event := self._writer.forward(name, payload):
            if event.guild_id:
                self._last_event_at[event.guild_id] = event.received_at
            else:
                self._begin_session()

    async def run(self) -> None:
        loops = (self._listen, self._send_requests, self._send_replies)
        run = partial(keep_running, "Answering the services")
        tasks = [asyncio.create_task(run(loop)) for loop in loops]
        try:
            await asyncio.wait(tasks)
        finally:
            await cancel_all(tasks)

    def _begin_session(self) -> None:
        self._last_event_at.clear()
        for nonce in list(self._queue.under_way):
            self._end(self._queue.under_way.pop(nonce).request_ids)

    def _take_chunk(self, payload: object) -> None:
        nonce = str(fields_of(payload).get("nonce"))
        if not ((turn := self._queue.under_way.get(nonce)) and (chunk := _read_chunk(payload))):
            return
        members = msgspec.Raw(msgspec.json.encode(chunk.members))
        reply = Chunk(turn.requested_at, chunk.chunk_index, chunk.chunk_count, members)
        self._reply(turn.request_ids, reply)
        turn.heard_at = time.monotonic()
        turn.indexes.add(chunk.chunk_index)
        if len(turn.indexes) >= chunk.chunk_count:
            self._ended += self._queue.under_way.pop(nonce).request_ids
            self._may_send.set()

    def _take_rate_limit(self, payload: object) -> None:
        nonce = str(fields_of(fields_of(payload).get("meta")).get("nonce"))
        if nonce in self._queue.under_way and (limit := _read_rate_limited(payload)):
            self._queue.put_back(nonce, limit.retry_after, time.monotonic())
            self._may_send.set()

    def _answer(self, request: Request) -> None:
        if request.guild_id not in self._last_event_at:
            return
        reply: Reply = Refusal()
        if not self._connection.is_connected or request.id in self._ended:
            pass
        elif isinstance(request, requests.LastEventRequest):
            at = self._last_event_at[request.guild_id]
            reply = LastEvent(at) if self._writer.has_written(request.guild_id, at) else Pending()
        elif self._queue.add(request, time.monotonic()):
            reply = Pending()
            self._may_send.set()
        self._reply([request.id], reply)

    def _reply(self, request_ids: Iterable[str], reply: Reply) -> None:
        self._replies += [(request_id, reply) for request_id in request_ids]
        self._may_reply.set()

    def _end(self, request_ids: list[str]) -> None:
        if request_ids:
            self._ended += request_ids
            self._reply(request_ids, Refusal())

    async def _listen(self) -> None:
        async with self._redis.pubsub() as channel:
            await channel.subscribe(requests.request_channel(self._redis))
            while True:
                stop_if_cancelled()
                message = await channel.get_message(timeout=requests.PATIENCE_S)
                if message is None:
                    # Only a write shows that a silent link is dead.
                    await channel.ping()
                elif message["type"] == "subscribe":
                    self.is_listening.set()
                elif message["type"] == "message":
                    try:
                        self._answer(_decode_request(message["data"]))
                    except msgspec.DecodeError:
                        log.warning("A service asked something that this bot does not know")

    async def _send_requests(self) -> None:
        queue = self._queue
        while True:
            while self._connection.is_connected and (
                turn := queue.next_turn(nonce := token_hex(8), time.monotonic())
            ):
                turn.requested_at = self._writer.now()
                try:
                    await self._connection.request_members(turn.guild_id, nonce)
                except ConnectionError:
                    self._end(queue.under_way.pop(nonce, turn).request_ids)
            self._end(queue.drop_hopeless(time.monotonic()))
            await self._may_send.wait(_TICK_S if queue else None)

    async def _send_replies(self) -> None:
        """Those that Redis does not take are lost, and whoever asked gives up."""
        while True:
            await self._may_reply.wait()
            replies, self._replies = self._replies, []
            async with self._redis.pipeline(transaction=False) as writes:
                for request_id, reply in replies:
                    writes.rpush(requests.reply_key(request_id), msgspec.json.encode(reply))
                    writes.expire(requests.reply_key(request_id), _REPLY_LIFE_S)
                await writes.execute()
