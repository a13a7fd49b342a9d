"""`/toss/v1`: authentication, the rate limit, idempotency and faults around each call."""

import asyncio
import base64
from collections import defaultdict, deque
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import msgspec
from aiohttp import web

from umbra_sandbox.accounts import APPLICATION_ID, TOSS_SECRET_KEY
from umbra_sandbox.discord.faults import Fault
from umbra_sandbox.discord.model import Json
from umbra_sandbox.discord.simulation import Simulation
from umbra_sandbox.toss.errors import TossError
from umbra_sandbox.toss.merchant import Cancel, Charge, Issue, Merchant, find

T = TypeVar("T")
Reply = tuple[int, bytes]
Endpoint = Callable[[web.Request, bytes], Json | None]

_CALLS_A_MINUTE = 100
_IDEMPOTENCY_SECONDS = 15 * 86_400
_LONGEST_IDEMPOTENCY_KEY = 300


class _Dropped(Exception):
    """The caller loses its connection."""


class Api:
    def __init__(self, merchant: Merchant, simulation: Simulation) -> None:
        self._merchant = merchant
        self._simulation = simulation
        self._now = simulation.world.now
        self._running: set[tuple[str, str]] = set()
        self._recent_calls: defaultdict[Endpoint, deque[float]] = defaultdict(
            lambda: deque(maxlen=_CALLS_A_MINUTE)
        )

    def mount(self, app: web.Application) -> None:
        for method, path, endpoint in (
            ("POST", "/billing/authorizations/issue", self._issue),
            ("POST", "/billing/{key}", self._charge),
            ("DELETE", "/billing/{key}", self._delete),
            ("GET", "/payments/orders/{key}", self._find_order),
            ("GET", "/payments/{key}", self._find_payment),
            ("POST", "/payments/{key}/cancel", self._cancel),
        ):
            app.router.add_route(method, f"/toss/v1{path}", partial(self._serve, endpoint))

    def _issue(self, request: web.Request, body: bytes) -> Json:
        return self._merchant.issue(_decode(request, body, Issue))

    def _charge(self, request: web.Request, body: bytes) -> Json:
        order = _decode(request, body, Charge)
        return self._merchant.charge(request.match_info["key"], order, str(request.url.origin()))

    def _delete(self, request: web.Request, _: bytes) -> None:
        self._merchant.delete(request.match_info["key"])

    def _find_order(self, request: web.Request, _: bytes) -> Json:
        return find(self._merchant.orders, request.match_info["key"])

    def _find_payment(self, request: web.Request, _: bytes) -> Json:
        return find(self._merchant.payments, request.match_info["key"])

    def _cancel(self, request: web.Request, body: bytes) -> Json:
        return self._merchant.cancel(request.match_info["key"], _decode(request, body, Cancel))

    async def _serve(self, endpoint: Endpoint, request: web.Request) -> web.Response:
        body = await request.read()
        one_way = self._simulation.world.settings.latency_ms / 2000
        await asyncio.sleep(one_way)
        try:
            _authenticate(request)
            self._count_call(endpoint)
            status, reply = await self._disturbed(endpoint, request, body)
        except TossError as error:
            status, reply = _reply_of(error)
        except _Dropped:
            if request.transport:
                request.transport.abort()
            return web.Response()
        await asyncio.sleep(one_way)
        return web.Response(status=status, body=reply, content_type="application/json")

    def _count_call(self, endpoint: Endpoint) -> None:
        if self._simulation.world.settings.rate_limits:
            calls = self._recent_calls[endpoint]
            if len(calls) == _CALLS_A_MINUTE and calls[0] > self._now() - 60:
                raise TossError("TOO_MANY_REQUESTS")
            calls.append(self._now())

    async def _disturbed(self, endpoint: Endpoint, request: web.Request, body: bytes) -> Reply:
        # A rule that is meant for all of Discord leaves Toss alone.
        fault = self._simulation.faults.strike(
            request.method, request.path, APPLICATION_ID, under="/toss/"
        )
        action = fault and fault.rule.action
        if action == "rate_limit":
            raise TossError("TOO_MANY_REQUESTS")
        if fault and action == "late_effect":
            fault.delayed.append(partial(_answer, endpoint, request, body))
            raise TossError("FAILED_INTERNAL_SYSTEM_PROCESSING")
        reply = await self._once(endpoint, request, body, fault)
        if action == "lose_reply" or (fault and action == "hold_after" and not await fault.hold()):
            raise _Dropped
        if action == "error_after":
            raise TossError("FAILED_INTERNAL_SYSTEM_PROCESSING")
        return reply

    async def _once(
        self, endpoint: Endpoint, request: web.Request, body: bytes, fault: Fault | None
    ) -> Reply:
        """A repeated key gets the first reply, whatever its body says now."""
        key = request.headers.get("Idempotency-Key") if request.method == "POST" else None
        if key is None:
            return await self._execute(endpoint, request, body, fault)
        if len(key) > _LONGEST_IDEMPOTENCY_KEY:
            raise TossError("INVALID_IDEMPOTENCY_KEY")
        match, merchant = (key, request.path), self._merchant
        if match in self._running:
            raise TossError("IDEMPOTENT_REQUEST_PROCESSING")
        if (kept := merchant.replies.get(match)) and kept[0] > self._now() - _IDEMPOTENCY_SECONDS:
            return kept[1:]
        self._running.add(match)
        try:
            status, reply = await self._execute(endpoint, request, body, fault)
        finally:
            self._running.remove(match)
        if status < 500 or merchant.settings.server_errors_are_replayed:
            merchant.replies[match] = (self._now(), status, reply)
        return status, reply

    async def _execute(
        self, endpoint: Endpoint, request: web.Request, body: bytes, fault: Fault | None
    ) -> Reply:
        if fault and fault.rule.action == "hold_before" and not await fault.hold():
            raise _Dropped
        if endpoint == self._charge:
            await asyncio.sleep(self._merchant.settings.charge_delay_ms / 1000)
        if fault and fault.rule.action == "error_before":
            return _reply_of(TossError("FAILED_INTERNAL_SYSTEM_PROCESSING"))
        return _answer(endpoint, request, body)


def _answer(endpoint: Endpoint, request: web.Request, body: bytes) -> Reply:
    try:
        if code := request.headers.get("TossPayments-Test-Code"):
            raise TossError(code)
        result = endpoint(request, body)
    except TossError as error:
        return _reply_of(error)
    return 200, b"" if result is None else msgspec.json.encode(result)


def _reply_of(error: TossError) -> Reply:
    return error.status, msgspec.json.encode(error.body)


def _authenticate(request: web.Request) -> None:
    scheme, _, encoded = request.headers.get("Authorization", "").partition(" ")
    if not scheme:
        raise TossError("UNAUTHORIZED_KEY")
    try:
        credentials = base64.b64decode(encoded, validate=True).decode()
    except ValueError:
        credentials = ""
    if scheme != "Basic" or not credentials.endswith(":"):
        raise TossError("INCORRECT_BASIC_AUTH_FORMAT")
    if credentials != f"{TOSS_SECRET_KEY}:":
        raise TossError("UNAUTHORIZED_KEY")


def _decode(request: web.Request, body: bytes, shape: type[T]) -> T:
    if request.content_type != "application/json":
        raise TossError("INVALID_REQUEST", "The body must be JSON")
    try:
        return msgspec.json.decode(body, type=shape)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        is_missing = "missing required field" in str(error)
        code = "INVALID_REQUIRED_PARAM" if is_missing else "INVALID_REQUEST"
        raise TossError(code, str(error)) from None
