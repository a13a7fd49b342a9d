"""The HTTP side that every service has: health, readiness, and errors as problem documents."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager
from http import HTTPStatus
from typing import Any

import msgspec
import psycopg
import uvicorn
from litestar import Litestar, Request, Response, get
from litestar.exceptions import HTTPException
from litestar.types import ControllerRouterHandler

from umbra_chassis.loops import OUTAGES
from umbra_chassis.settings import StartupError
from umbra_contracts.errors import Invalid, Problem, UmbraError, Unavailable

log = logging.getLogger(__name__)

ReadinessCheck = Callable[[], Awaitable[bool]]
AppFactory = Callable[[list[ControllerRouterHandler]], Litestar]
"""Given the routes that every service has, builds the whole application."""


def problem_of(error: Exception) -> Problem:
    """What the caller is told. The text of an unexpected error stays in the log."""
    match error:
        case UmbraError():
            return error.to_problem()
        case HTTPException() if error.status_code < 500:
            status = HTTPStatus(error.status_code)
            return Problem(
                title=status.phrase, status=status, detail=error.detail, code=status.name.lower()
            )
        case psycopg.DataError():
            log.warning("Postgres refused a value: %s", type(error).__name__)
            return Invalid("A value is out of range or holds a NUL character.").to_problem()
        case _ if isinstance(error, OUTAGES):
            log.warning("A request met an outage: %s", type(error).__name__)
            return Unavailable("Umbra's storage is not answering. Try again shortly.").to_problem()
    log.error("A request failed", exc_info=error)
    return UmbraError("Something went wrong inside Umbra. It has been logged.").to_problem()


def problem_response(_: Request[Any, Any, Any], error: Exception) -> Response[bytes]:
    problem = problem_of(error)
    return Response(
        msgspec.json.encode(problem),
        status_code=problem.status,
        media_type="application/problem+json",
        headers=error.headers if isinstance(error, HTTPException) else None,
    )


def internal_app(routes: list[ControllerRouterHandler]) -> Litestar:
    return Litestar(
        routes,
        exception_handlers={Exception: problem_response},
        openapi_config=None,
        logging_config=None,
    )


def health_routes(checks: Mapping[str, ReadinessCheck]) -> list[ControllerRouterHandler]:
    @get(["/healthz", "/health"], include_in_schema=False)
    async def alive() -> dict[str, str]:
        return {"status": "ok"}

    @get("/readyz", include_in_schema=False)
    async def ready() -> Response[dict[str, bool]]:
        results = {name: await _passes(check) for name, check in checks.items()}
        return Response(results, status_code=200 if all(results.values()) else 503)

    return [alive, ready]


async def _passes(check: ReadinessCheck) -> bool:
    try:
        async with asyncio.timeout(2):
            return await check()
    except OUTAGES:
        return False


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        # The service stops its parts in its own order.
        yield


@asynccontextmanager
async def serving(app: Litestar, host: str, port: int) -> AsyncIterator[str]:
    """Yields the URL. On leaving, requests under way get five seconds to finish."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise StartupError(f"Cannot listen on {host}:{port}: {error.strerror}.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        # Longer than our clients keep a connection, so they never write to a closed one.
        timeout_keep_alive=75,
        timeout_graceful_shutdown=5,
    )
    server = _Server(config)
    task = asyncio.create_task(server.serve([listener]))
    try:
        yield f"http://{host}:{listener.getsockname()[1]}"
    finally:
        server.should_exit = True
        await task
        listener.close()
