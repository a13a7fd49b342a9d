"""Kills a child that has stopped answering, so that the supervisor starts another."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress

import psutil

from umbra_stack.process import HOST

Probe = Callable[[], Awaitable[bool]]

PATIENCE_S = 5
_PAUSE_S = 2
_MISSES = 4
"""In a row. They are counted, and not timed, since the whole machine may have been asleep."""

HTTP = b"GET /healthz HTTP/1.1\r\nHost: umbra\r\nConnection: close\r\n\r\n"
REDIS = b"PING\r\n"
POSTGRES = (8).to_bytes(4) + (80877103).to_bytes(4)
"""Asks whether it speaks TLS."""
GRPC = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"


def greeting_of(child: str) -> bytes:
    return {"postgres": POSTGRES, "redis": REDIS, "temporal": GRPC}.get(child, HTTP)


async def is_silent(port: int, greeting: bytes) -> bool:
    """The kernel accepts connections for a frozen process, which then says nothing.

    Any reply shows life, and so does a refusal: that child is still starting, or has died.
    """
    try:
        async with asyncio.timeout(PATIENCE_S):
            reader, writer = await asyncio.open_connection(HOST, port)
            try:
                writer.write(greeting)
                await reader.read(1024)
            finally:
                writer.close()
    except TimeoutError:
        return True
    except OSError:
        pass
    return False


async def watch(pid: Callable[[], int], is_hung: Probe, on_kill: Callable[[], None]) -> None:
    misses, watched = 0, pid()
    while True:
        is_missed = await is_hung()
        misses, watched = (misses + 1 if is_missed and pid() == watched else 0), pid()
        if misses >= _MISSES:
            on_kill()
            _kill_with_descendants(watched)
        if not is_missed:
            await asyncio.sleep(_PAUSE_S)


def _kill_with_descendants(pid: int) -> None:
    """Postgres does not start again while one of its frozen backends is left."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        for process in (*parent.children(recursive=True), parent):
            with suppress(psutil.NoSuchProcess):
                process.kill()
