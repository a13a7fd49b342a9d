"""One WebSocket connection: compression, the handshake, heartbeats and member requests."""

import asyncio
import contextlib
import time
import zlib
from collections import deque
from collections.abc import Callable
from typing import Any

import msgspec
import zstandard
from aiohttp import WSMsgType, web
from msgspec.json import encode

from umbra_sandbox.discord import forms, payloads
from umbra_sandbox.discord.errors import FormError
from umbra_sandbox.discord.gateway import intents
from umbra_sandbox.discord.gateway.chunks import member_chunks
from umbra_sandbox.discord.gateway.session import Close, Outbox, Session, shard_of
from umbra_sandbox.discord.limits import Bucket
from umbra_sandbox.discord.model import Json, User
from umbra_sandbox.discord.simulation import SIMULATION, Simulation

PATH = "/gateway"

HEARTBEAT, IDENTIFY, RESUME, RECONNECT, REQUEST_MEMBERS, INVALID_SESSION = 1, 2, 6, 7, 8, 9
HELLO, HEARTBEAT_ACK = 10, 11
_ACCEPTED_AND_IGNORED = (3, 4, 31, 43)
_LARGEST_FRAME = 4096
_FRAMES_PER_MINUTE = 120
_REASONS = {
    4000: "Unknown error.",
    4001: "Unknown opcode.",
    4002: "Error while decoding payload.",
    4003: "Not authenticated.",
    4004: "Authentication failed.",
    4005: "Already authenticated.",
    4007: "Invalid seq.",
    4008: "Rate limited.",
    4009: "Session timed out.",
    4010: "Invalid shard.",
    4011: "Sharding required.",
    4012: "Invalid API version.",
    4013: "Invalid intent(s).",
    4014: "Disallowed intent(s).",
}
_CLEAN_CLOSES = (1000, 1001)
_VIOLATIONS_ENDING_THE_SESSION = (4007, 4009)
_IDENTIFY = forms.form(
    ["properties"],
    properties=forms.form(),
    large_threshold=forms.integer(50, 250),
    compress=forms.boolean,
)


def url_for(request: web.BaseRequest) -> str:
    return f"{'wss' if request.secure else 'ws'}://{request.host}{PATH}"


def closing(code: int) -> Close:
    return Close(code, _REASONS.get(code, ""))


def frame(op: int, data: object = None) -> bytes:
    return encode({"t": None, "s": None, "op": op, "d": data})


class _Violation(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


def _stream_compressor(name: str | None) -> Callable[[bytes], bytes] | None:
    if name == "zlib-stream":
        deflate = zlib.compressobj(1)
        return lambda data: deflate.compress(data) + deflate.flush(zlib.Z_SYNC_FLUSH)
    if name == "zstd-stream":
        zstd = zstandard.ZstdCompressor(level=1).compressobj()
        return lambda data: zstd.compress(data) + zstd.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK)
    return None


async def connect(request: web.Request) -> web.StreamResponse:
    simulation = request.app[SIMULATION]
    if simulation.world.settings.gateway_down:
        raise web.HTTPServiceUnavailable
    if request.query.get("encoding", "json") != "json":
        raise web.HTTPBadRequest(text="The sandbox's gateway speaks JSON only")
    socket = web.WebSocketResponse(compress=False, timeout=1)
    await socket.prepare(request)
    await _Connection(simulation, request, socket).run()
    return socket


class _Connection:
    def __init__(
        self, simulation: Simulation, request: web.Request, socket: web.WebSocketResponse
    ) -> None:
        self._world = simulation.world
        self._hub = simulation.hub
        self._request = request
        self._socket = socket
        self._outbox: Outbox = asyncio.Queue()
        self._session: Session | None = None
        self._compress_stream = _stream_compressor(request.query.get("compress"))
        self._compress_payloads = False
        self._received_at: deque[float] = deque(maxlen=_FRAMES_PER_MINUTE + 1)
        self._last_heartbeat = time.monotonic()

    async def run(self) -> None:
        self._hub.connections.add(self._outbox)
        writer = asyncio.create_task(self._write())
        resumable = True
        try:
            resumable = await self._read() not in _CLEAN_CLOSES
        except _Violation as violation:
            resumable = violation.code not in _VIOLATIONS_ENDING_THE_SESSION
            self._outbox.put_nowait(closing(violation.code))
        finally:
            self._hub.connections.discard(self._outbox)
            if self._session and self._session.outbox is self._outbox:
                self._hub.detach(self._session, resumable=resumable)
            self._outbox.put_nowait(closing(4000))
            await writer

    async def _write(self) -> None:
        with contextlib.suppress(ConnectionError):
            while not isinstance(item := await self._outbox.get(), Close):
                if self._compress_stream:
                    await self._socket.send_bytes(self._compress_stream(item))
                elif self._compress_payloads and len(item) > _LARGEST_FRAME:
                    await self._socket.send_bytes(zlib.compress(item, 1))
                else:
                    await self._socket.send_frame(item, WSMsgType.TEXT)
            await self._socket.close(code=item.code, message=item.reason.encode())

    async def _read(self) -> int | None:
        """Serve the client until it goes. Gives the code that it closed with, if any."""
        if self._request.query.get("v") not in ("9", "10"):
            raise _Violation(4012)
        interval_ms = self._world.settings.heartbeat_interval_ms
        self._outbox.put_nowait(frame(HELLO, {"heartbeat_interval": interval_ms}))
        while True:
            patience = self._last_heartbeat + 2 * interval_ms / 1000 - time.monotonic()
            try:
                message = await self._socket.receive(timeout=max(patience, 0.001))
            except TimeoutError:
                raise _Violation(4009) from None
            if message.type not in (WSMsgType.TEXT, WSMsgType.BINARY):
                return message.data if message.type is WSMsgType.CLOSE else None
            try:
                self._receive(message.data)
            except (msgspec.DecodeError, FormError):
                raise _Violation(4002) from None

    def _receive(self, raw: str | bytes) -> None:
        self._received_at.append(now := time.monotonic())
        if len(self._received_at) > _FRAMES_PER_MINUTE and now - self._received_at[0] < 60:
            raise _Violation(4008)
        if len(raw.encode() if isinstance(raw, str) else raw) > _LARGEST_FRAME:
            raise _Violation(4002)
        received = msgspec.json.decode(raw, type=Json)
        op, data = received.get("op"), received.get("d")
        if op == HEARTBEAT:
            self._last_heartbeat = now
            self._outbox.put_nowait(frame(HEARTBEAT_ACK))
        elif op in (IDENTIFY, RESUME):
            self._log_in(op, data)
        elif op != REQUEST_MEMBERS and op not in _ACCEPTED_AND_IGNORED:
            raise _Violation(4001)
        elif self._session is None:
            raise _Violation(4003)
        elif op == REQUEST_MEMBERS:
            self._hub.flush()
            for event, reply in member_chunks(self._world, self._session, data):
                self._session.dispatch(event, self._hub.encode(reply))

    def _log_in(self, op: int, data: Any) -> None:
        if self._session:
            raise _Violation(4005)
        token = forms.form(token=forms.text(0, 500))(data).get("token", "")
        user = self._world.users_by_token.get(token.removeprefix("Bot "))
        if user is None:
            raise _Violation(4004)
        self._hub.flush()
        self._hub.forget_expired_sessions()
        if op == IDENTIFY:
            self._identify(user, data)
        else:
            self._resume(user, data)

    def _identify(self, user: User, data: Json) -> None:
        settings = self._world.settings
        options = _IDENTIFY(data)
        wanted = data.get("intents")
        if type(wanted) is not int or wanted & ~intents.KNOWN:
            raise _Violation(4013)
        if wanted & intents.PRIVILEGED and not settings.privileged_intents:
            raise _Violation(4014)
        shard, shard_count = _read_shard(data.get("shard"))
        guilds = [g for g in self._world.guilds_of(user) if shard_of(g.id, shard_count) == shard]
        if len(guilds) > settings.guilds_per_shard:
            raise _Violation(4011)
        if not self._admit(user, shard):
            self._outbox.put_nowait(frame(INVALID_SESSION, False))
            return
        threshold = options.get("large_threshold", 50)
        session = self._session = Session(
            user, wanted, (shard, shard_count), threshold, self._outbox
        )
        self._hub.sessions[session.id] = session
        self._compress_payloads = options.get("compress", False)
        application = payloads.application(self._world, user)
        ready = {
            "v": 10,
            "user": payloads.own_user_in(self._world, user) | {"verified": True, "email": None},
            "guilds": [{"id": guild.id, "unavailable": True} for guild in guilds],
            "session_id": session.id,
            "resume_gateway_url": url_for(self._request),
            "application": {"id": user.id, "flags": application["flags"]},
            "private_channels": [],
        }
        if data.get("shard"):
            ready["shard"] = session.shard
        session.dispatch("READY", encode(ready))
        for guild in guilds if wanted & intents.GUILDS else ():
            if guild.unavailable:
                session.dispatch("GUILD_DELETE", encode({"id": guild.id, "unavailable": True}))
            else:
                whole = self._hub.guild_create(session, guild)
                session.dispatch("GUILD_CREATE", self._hub.encode(whole))

    def _admit(self, user: User, shard: int) -> bool:
        """Spend an identify. Going past the daily allowance costs the bot its token."""
        settings, limiter = self._world.settings, self._world.limiter
        lane = (user.id, shard % settings.max_concurrency)
        if settings.rate_limits and limiter.take(Bucket("identify lane", 1, 5), lane):
            return False
        self._hub.identifies += 1
        if limiter.take(self._hub.identify_allowance, user.id):
            self._world.issue_token(user)
            for session in [s for s in self._hub.sessions.values() if s.user is user]:
                if session.outbox is not None:
                    session.outbox.put_nowait(closing(4004))
                self._hub.detach(session, resumable=False)
            raise _Violation(4004)
        return True

    def _resume(self, user: User, data: Json) -> None:
        session = self._hub.sessions.get(str(data.get("session_id")))
        if session is None or session.user is not user:
            self._outbox.put_nowait(frame(INVALID_SESSION, False))
            return
        if session.outbox is not None:
            session.outbox.put_nowait(closing(4000))
        sequence = data.get("seq")
        if type(sequence) is not int or not 0 <= sequence <= session.sequence:
            self._hub.detach(session, resumable=False)
            raise _Violation(4007)
        missed = session.frames_after(sequence)
        if missed is None:
            self._hub.detach(session, resumable=False)
            self._outbox.put_nowait(frame(INVALID_SESSION, False))
            return
        self._session, session.outbox = session, self._outbox
        self._hub.resumes += 1
        for each in missed:
            self._outbox.put_nowait(each)
        session.dispatch("RESUMED", b"{}")


def _read_shard(shard: object) -> tuple[int, int]:
    match shard:
        case None:
            return 0, 1
        case [int(index), int(count)] if 0 <= index < count:
            return index, count
    raise _Violation(4010)
