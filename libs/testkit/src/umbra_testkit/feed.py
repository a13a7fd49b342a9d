"""Fills the gateway feed as the bot does, for tests of a service that reads it."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import aiohttp
from redis.asyncio import Redis

from umbra_chassis.loops import cancel_all, keep_running
from umbra_discord.feed.event import INTENTS
from umbra_discord.feed.writer import FeedWriter
from umbra_sandbox.accounts import BOT_TOKEN


@asynccontextmanager
async def forwarding(sandbox_url: str, redis: Redis) -> AsyncIterator[None]:
    """One new gateway connection, which has had its READY by the time this yields."""
    writer, ready = FeedWriter(redis), asyncio.Event()
    async with aiohttp.ClientSession(headers={"Authorization": f"Bot {BOT_TOKEN}"}) as session:
        async with session.get(f"{sandbox_url}/api/v10/gateway/bot") as response:
            url = (await response.json())["url"]
        async with session.ws_connect(f"{url}?v=10&encoding=json", max_msg_size=0) as socket:
            interval_s = (await socket.receive_json())["d"]["heartbeat_interval"] / 1000

            async def beat() -> None:
                while True:
                    await asyncio.sleep(interval_s / 2)
                    await socket.send_json({"op": 1, "d": None})

            async def forward() -> None:
                properties = {"os": "linux", "browser": "umbra", "device": "umbra"}
                identity = {"token": BOT_TOKEN, "intents": INTENTS, "properties": properties}
                await socket.send_json({"op": 2, "d": identity})
                async for message in socket:
                    frame = message.json()
                    if frame["op"] == 0:
                        writer.forward(frame["t"], frame["d"])
                        ready.set()
                    elif frame["op"] == 9:
                        # Discord takes one identify in five seconds.
                        await asyncio.sleep(1)
                        await socket.send_json({"op": 2, "d": identity})

            loops = (beat(), forward(), keep_running("feed writer", writer.run))
            tasks = [asyncio.create_task(loop) for loop in loops]
            try:
                await asyncio.wait_for(ready.wait(), 60)
                yield
            finally:
                await cancel_all(tasks)
