import asyncio
import base64
import contextlib
import json
import zlib
from dataclasses import dataclass

import aiohttp
import pytest
import zstandard

from umbra_sandbox.accounts import BOT_TOKEN
from umbra_sandbox.client import UMBRA, SandboxClient, SandboxError, SandboxUser
from umbra_testkit.openapi import DiscordSpec

ALL_INTENTS = (1 << 17) - 1 | 1 << 20


@dataclass
class Scene:
    """The small guild with Umbra in it, its objects' ids by name, and shorthands for calls."""

    sandbox: SandboxClient
    id: str
    owner: SandboxUser
    ids: dict[str, str]

    async def call(self, method, path, json=None, *, by=None, **options):
        """`G` at the start of the path is the guild, and `{name}` a role or channel."""
        path = path.format_map(self.ids)
        path = f"/guilds/{self.id}{path[1:]}" if path[0] == "G" else path
        return await self.sandbox.api(by or self.owner, method, path, json, **options)

    async def refusal(self, method, path, json=None, **options):
        with pytest.raises(SandboxError) as refused:
            await self.call(method, path, json, **options)
        return refused.value.status, refused.value.code

    async def actor_with(self, permissions):
        """A member whose only role has these permissions, and sits just above Member."""
        role = await self.call("POST", "G/roles", {"permissions": str(permissions)})
        await self.call("PATCH", "G/roles", [{"id": role["id"], "position": 2}])
        return await self.sandbox.add_actor(self.id, [role["id"]])

    async def role_names(self):
        roles = await self.call("GET", "G/roles")
        return [r["name"] for r in sorted(roles, key=lambda r: (-r["position"], int(r["id"])))]

    async def audit(self, query=""):
        return (await self.call("GET", f"G/audit-logs?{query}"))["audit_log_entries"]


@pytest.fixture
async def scene(sandbox):
    await sandbox.settings(rate_limits=False)
    guild = await sandbox.create_guild()
    await sandbox.install(guild.id)
    scene = Scene(sandbox, guild.id, guild.owner, {"umbra": UMBRA.id, "everyone": guild.id})
    for kind in ("roles", "channels"):
        scene.ids |= {each["name"]: each["id"] for each in await scene.call("GET", f"G/{kind}")}
    return scene


@pytest.fixture
async def http(sandbox):
    """A plain HTTP client, for headers and for what the sandbox's own client hides."""
    async with aiohttp.ClientSession(sandbox.url) as session:
        yield session


class Socket:
    """A bare gateway client."""

    def __init__(self, socket, compress):
        self.socket = socket
        self.sequence = 0
        self._inflate = {
            "zlib-stream": zlib.decompressobj().decompress,
            "zstd-stream": zstandard.ZstdDecompressor().decompressobj().decompress,
        }.get(compress, str)

    async def send(self, op, data):
        await self.socket.send_json({"op": op, "d": data})

    async def receive(self):
        """The next frame, or the close code."""
        message = await asyncio.wait_for(self.socket.receive(), 30)
        if message.type is aiohttp.WSMsgType.CLOSE:
            return message.data
        frame = json.loads(self._inflate(message.data))
        self.sequence = frame["s"] or self.sequence
        return frame

    async def identify(self, intents=ALL_INTENTS, token=BOT_TOKEN, **more):
        await self.send(2, {"token": token, "intents": intents, "properties": {}, **more})
        return await self.receive()

    async def drain(self):
        """The events sent so far, as (name, data). A heartbeat's answer marks their end."""
        await self.send(1, self.sequence)
        events = []
        while (frame := await self.receive())["op"] != 11:
            events.append((frame["t"], frame["d"]))
        return events

    async def names(self):
        return [name for name, _ in await self.drain()]


@pytest.fixture
async def connect(http):
    async with contextlib.AsyncExitStack() as stack:

        async def connect(compress=None):
            query = {"v": "10", "encoding": "json"} | ({"compress": compress} if compress else {})
            opened = await stack.enter_async_context(http.ws_connect("/gateway", params=query))
            socket = Socket(opened, compress)
            assert (await socket.receive())["op"] == 10
            return socket

        yield connect


@pytest.fixture
async def listener(scene, connect):
    """Umbra's gateway connection, with every intent and its start-up events read."""
    socket = await connect()
    socket.session_id = (await socket.identify())["d"]["session_id"]
    await socket.drain()
    return socket


@pytest.fixture
def png():
    return base64.b64decode(
        "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNkYPhfDwAChwGA60e6kgAAAABJRU5ErkJggg=="
    )


@pytest.fixture
def png_uri(png):
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"


@pytest.fixture(scope="session")
def discord_spec(shared):
    return DiscordSpec(shared / "reference" / "discord-openapi.json")


@pytest.fixture
async def start_interaction(listener):
    """Begin a user's action and give the event that Umbra gets; `.action` is the user's side."""

    async def start(action):
        start.action = asyncio.create_task(action)
        tasks.append(start.action)
        while (frame := await listener.receive())["t"] != "INTERACTION_CREATE":
            pass
        return frame["d"]

    tasks = []
    yield start
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
