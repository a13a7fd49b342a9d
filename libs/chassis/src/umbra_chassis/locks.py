"""A connection for a lock that outlasts transactions, and that a frozen process loses."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import psycopg

from umbra_chassis.loops import cancel_all
from umbra_chassis.sql import Connection

_SIGNS_OF_LIFE = 6
"""How many queries are sent within the idle time that Postgres allows."""


@asynccontextmanager
async def lock_connection(url: str, idle_s: float) -> AsyncIterator[Connection]:
    """Postgres ends it after `idle_s` of silence. The holder is then stopped by `TimeoutError`."""
    async with (
        await psycopg.AsyncConnection.connect(url, autocommit=True) as conn,
        asyncio.timeout(None) as holder,
    ):

        async def show_life() -> None:
            try:
                while True:
                    await asyncio.sleep(idle_s / _SIGNS_OF_LIFE)
                    await conn.execute("SELECT 1")
            except psycopg.OperationalError:
                holder.reschedule(0)

        limit = str(round(idle_s * 1000))
        await conn.execute("SELECT set_config('idle_session_timeout', %s, false)", [limit])
        showing = asyncio.create_task(show_life())
        try:
            yield conn
        finally:
            await cancel_all([showing])
