"""Asks the bot for what only the gateway gives, at no cost in REST calls."""

from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing, suppress
from functools import partial
from secrets import token_hex
from typing import Any, NamedTuple

import msgspec
from redis import RedisError
from redis.asyncio import Redis

from umbra_chassis.loops import stop_if_cancelled
from umbra_contracts.guild_state import Member
from umbra_discord.feed import requests
from umbra_discord.feed.requests import Chunk, LastEvent, Refusal, Reply, Request
from umbra_discord.payloads import Listing, load_json, read_member
from umbra_discord.payloads.lenient import listing

_decode_reply = msgspec.json.Decoder(Reply).decode


class MemberList(NamedTuple):
    members: Listing[Member]
    requested_at: float
    """Events that the bot received before then are in the list. Later ones may not be."""


class BotClient:
    """Each method gives None when there is no answer: the bot or Redis is down, the bot does not
    have the guild, or Discord's limits allow none in time. Each call holds a Redis connection.
    """

    def __init__(self, redis: Redis) -> None:
        self._redis = redis

    async def list_members(
        self, guild_id: str, *, patience_s: float, urgent: bool | Callable[[], bool] = False
    ) -> MemberList | None:
        """`patience_s` bounds the wait for a turn at the gateway. An urgent request goes first, and
        with a function for `urgent` it can become so while it waits.
        """

        def request(request_id: str) -> Request:
            is_urgent = urgent() if callable(urgent) else urgent
            return requests.MembersRequest(request_id, guild_id, is_urgent, patience_s)

        found, indexes = MemberList(Listing(), 0), set[int]()
        async with aclosing(self._replies(request)) as replies:
            async for reply in replies:
                if not isinstance(reply, Chunk):
                    continue
                if reply.requested_at != found.requested_at:
                    found, indexes = MemberList(Listing(), reply.requested_at), set()
                page = listing(read_member, load_json(bytes(reply.members)))
                found.members.update(page)
                found.members.is_whole &= page.is_whole
                indexes.add(reply.index)
                if len(indexes) == reply.count:
                    return found
        return None

    async def last_event_at(self, guild_id: str) -> float | None:
        """The `received_at` of the guild's latest event, which is in the feed unless it is lost."""
        request = partial(requests.LastEventRequest, guild_id=guild_id)
        async with aclosing(self._replies(request)) as replies:
            async for reply in replies:
                if isinstance(reply, LastEvent):
                    return reply.received_at
        return None

    async def _replies(self, request: Callable[[str], Request]) -> AsyncGenerator[Reply, None]:
        redis, request_id = self._redis, token_hex(12)
        key, silent_s = requests.reply_key(request_id), 0
        with suppress(RedisError):
            while silent_s < requests.PATIENCE_S:
                stop_if_cancelled()
                message = msgspec.json.encode(request(request_id))
                if not await redis.publish(requests.request_channel(redis), message):
                    return
                silent_s += requests.REPEAT_S
                popped: Any
                while popped := await redis.blpop([key], requests.REPEAT_S):
                    if isinstance(reply := _decode_reply(popped[1]), Refusal):
                        return
                    silent_s = 0
                    yield reply
