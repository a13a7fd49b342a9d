"""The Redis client that every process uses."""

import asyncio
from typing import Any

import redis
from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.connection import AbstractConnection
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

_TIMEOUT_S = 10


def connect_redis(url: str) -> Redis:
    # One retry replaces a connection that went stale; anything longer is the caller's to handle.
    pool = BlockingConnectionPool.from_url(
        url, max_connections=200, protocol=2, socket_timeout=_TIMEOUT_S, retry=Retry(NoBackoff(), 1)
    )
    pool.connection_class = type("Connection", (_WritesAtOnce, pool.connection_class), {})
    return Redis.from_pool(pool)


class _WritesAtOnce(AbstractConnection):
    """Keeps the timeout of a write, without redis-py's `wait_for`.

    On Python 3.11 that starts a task for each command, which then waits behind three rounds of all
    the process's other work. Containment cannot spare them.
    """

    async def send_packed_command(self, command: Any, check_health: bool = True) -> None:
        timeout_s, self.socket_timeout = self.socket_timeout, None
        try:
            async with asyncio.timeout(timeout_s):
                await super().send_packed_command(command, check_health)
        except TimeoutError:
            raise redis.TimeoutError("Timeout writing to socket") from None
        finally:
            self.socket_timeout = timeout_s
