"""Fills the gateway feed and answers as the bot does, for tests of a service that reads it."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

import aiohttp
from redis.asyncio import Redis

from umbra_chassis.loops import cancel_all, keep_running
from umbra_discord.feed.responder import Responder
from umbra_discord.feed.writer import FeedWriter
from umbra_sandbox.accounts import BOT_TOKEN
from umbra_testkit.discord_gateway import GatewayConnection, listening


@asynccontextmanager
async def forwarding(sandbox_url: str, redis: Redis) -> AsyncIterator[None]:
    """One new gateway connection, which has had its READY by the time this yields."""
    as_bot = {"Authorization": f"Bot {BOT_TOKEN}"}
    async with aiohttp.request(
        "GET", f"{sandbox_url}/api/v10/gateway/bot", headers=as_bot
    ) as reply:
        url = (await reply.json())["url"]
    writer, connection = FeedWriter(redis), GatewayConnection()
    responder = Responder(redis, writer, connection)
    beat = partial(writer.forward_heartbeat, 0, 1)
    writing = asyncio.create_task(keep_running("feed writer", writer.run))
    responding = asyncio.create_task(responder.run())
    try:
        await asyncio.wait_for(responder.is_listening.wait(), 60)
        async with listening(url, BOT_TOKEN, responder.take, connection, beat):
            yield
    finally:
        await cancel_all([writing, responding])
