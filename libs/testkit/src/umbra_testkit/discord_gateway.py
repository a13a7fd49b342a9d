"""Listens to Discord's gateway without the bot."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any

import aiohttp

from umbra_chassis.loops import cancel_all
from umbra_discord.feed.event import HEARTBEAT_EVERY_S, INTENTS
from umbra_discord.payloads import load_json

_DISPATCH, _HEARTBEAT, _IDENTIFY, _REQUEST_MEMBERS, _INVALID_SESSION = 0, 1, 2, 8, 9
_HEARTBEAT_ACK = 11


class GatewayConnection:
    """What `listening` has open, for sending on."""

    socket: aiohttp.ClientWebSocketResponse | None = None

    @property
    def is_connected(self) -> bool:
        return self.socket is not None and not self.socket.closed

    async def request_members(self, guild_id: str, nonce: str) -> None:
        if self.socket is None:
            raise ConnectionError
        request = {"guild_id": guild_id, "query": "", "limit": 0, "nonce": nonce}
        await self.socket.send_json({"op": _REQUEST_MEMBERS, "d": request})


@asynccontextmanager
async def listening(
    url: str,
    token: str,
    take: Callable[[str, Any], object],
    connection: GatewayConnection | None = None,
    on_heartbeat: Callable[[], None] | None = None,
) -> AsyncIterator[None]:
    """One new connection, which has had its READY. `take` gets each event's name and data."""
    properties = {"os": "linux", "browser": "umbra", "device": "umbra"}
    identify = {
        "op": _IDENTIFY,
        "d": {"token": token, "intents": INTENTS, "properties": properties},
    }
    ready = asyncio.Event()
    async with (
        aiohttp.ClientSession() as session,
        session.ws_connect(f"{url}?v=10&encoding=json", max_msg_size=0) as socket,
    ):
        if connection:
            connection.socket = socket
        interval_s = (await socket.receive_json())["d"]["heartbeat_interval"] / 1000

        async def beat() -> None:
            while True:
                await socket.send_json({"op": _HEARTBEAT, "d": None})
                await asyncio.sleep(min(interval_s / 2, HEARTBEAT_EVERY_S))

        async def read() -> None:
            await socket.send_json(identify)
            async for message in socket:
                frame = load_json(message.data)
                if frame["op"] == _DISPATCH:
                    take(frame["t"], frame["d"])
                    ready.set()
                elif frame["op"] == _HEARTBEAT_ACK and on_heartbeat:
                    on_heartbeat()
                elif frame["op"] == _INVALID_SESSION:
                    # Discord takes one identify in five seconds.
                    await asyncio.sleep(1)
                    await socket.send_json(identify)

        tasks = [asyncio.create_task(loop) for loop in (beat(), read())]
        try:
            await asyncio.wait_for(ready.wait(), 60)
            yield
        finally:
            await cancel_all(tasks)
