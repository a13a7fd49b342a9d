"""A service's connection pool, and transactions that write events together with their cause."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager
from contextvars import ContextVar
from functools import partial
from typing import Self

from psycopg.abc import Buffer
from psycopg.adapt import Loader
from psycopg_pool import AsyncConnectionPool

from umbra_chassis.clock import Clock
from umbra_chassis.generated import outbox
from umbra_chassis.ids import new_id
from umbra_chassis.loops import Wakeup
from umbra_chassis.sql import Connection
from umbra_chassis.telemetry import traceparent
from umbra_contracts.events.base import Event

before_emit: ContextVar[Callable[["Transaction", Event], Awaitable[None]] | None] = ContextVar(
    "before_emit", default=None
)
"""Lets whoever calls a handler write in the transaction of its effect."""


class Transaction:
    def __init__(self, conn: Connection, database: "Database") -> None:
        self.conn = conn
        self._database = database
        self._locked: set[str] = set()
        self._after_commit: list[Callable[[], object]] = []

    async def lock(self, keys: Iterable[str]) -> None:
        """Serialises, until commit, with this service's other transactions on the same keys."""
        if missing := set(keys) - self._locked:
            await outbox.lock_keys(self.conn, keys=list(missing))
            self._locked |= missing

    async def emit(self, event: Event) -> None:
        # Under the key's lock, sequence order is commit order.
        await self.lock([event.ordering_key])
        if hook := before_emit.get():
            await hook(self, event)
        database = self._database
        envelope = event.to_envelope(new_id(), database.service, database.clock(), traceparent())
        await outbox.append(
            self.conn,
            id=envelope.id,
            event_type=envelope.event_type,
            ordering_key=envelope.ordering_key,
            envelope=envelope,
        )
        self.after_commit(self._database.emitted.set)

    def after_commit(self, hint: Callable[[], object]) -> None:
        """For waking a loop. A crash may skip it, so the work must also be found by polling."""
        self._after_commit.append(hint)

    @asynccontextmanager
    async def savepoint(self) -> AsyncIterator[None]:
        locked, hints = set(self._locked), list(self._after_commit)
        try:
            async with self.conn.transaction():
                yield
        except BaseException:
            self._locked, self._after_commit = locked, hints
            raise


class Database:
    def __init__(
        self, service: str, url: str, pool_size: int, clock: Clock, idle_s: float = 30
    ) -> None:
        self.service = service
        self.clock = clock
        self.emitted = Wakeup()
        self.polling = asyncio.Lock()
        """Periodic checks hold it, so that together they keep one connection busy."""
        self._pool: AsyncConnectionPool[Connection] = AsyncConnectionPool(
            url,
            min_size=1,
            # Each connection is a process in Postgres, so a burst's are given back, one at a time.
            max_idle=2,
            max_size=pool_size,
            timeout=10,
            # The pool backs off without bound; giving up early keeps reconnection prompt.
            reconnect_timeout=4,
            kwargs={"autocommit": True, "application_name": f"umbra-{service}"},
            configure=partial(_configure, idle_s=idle_s),
            open=False,
        )

    async def __aenter__(self) -> Self:
        await self._pool.open()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._pool.close(timeout=1)

    @asynccontextmanager
    async def transaction(self, *keys: str) -> AsyncIterator[Transaction]:
        """Name the guild (or other ordering key) to hold its lock from the start.

        Event handlers hold that lock too, so make no network call while inside.
        """
        async with self.connection() as conn, conn.transaction():
            transaction = Transaction(conn, self)
            await transaction.lock(keys)
            yield transaction
        for hint in transaction._after_commit:
            hint()

    @asynccontextmanager
    async def poll(self) -> AsyncIterator[Connection]:
        """A connection for a periodic check."""
        async with self.polling, self.connection() as conn:
            yield conn

    @asynccontextmanager
    async def connection(self) -> AsyncIterator[Connection]:
        """For reads and single statements, each of which commits by itself."""
        broken = False
        try:
            async with self._pool.connection() as conn:
                try:
                    yield conn
                finally:
                    broken = conn.broken
        finally:
            if broken:
                # After a restart of Postgres the idle connections are all dead too.
                await self._pool.check()


class _UndecodedLoader(Loader):
    def load(self, data: Buffer) -> bytes:
        return bytes(data)


async def _configure(conn: Connection, idle_s: float) -> None:
    for json_type in ("json", "jsonb"):
        conn.adapters.register_loader(json_type, _UndecodedLoader)
    # A frozen process loses its locks, whether it was between statements or not reading a reply.
    await conn.execute(
        "SELECT set_config('TimeZone', 'UTC', false),"
        " set_config('idle_in_transaction_session_timeout', %(limit)s, false),"
        " set_config('tcp_user_timeout', %(limit)s, false)",
        {"limit": str(round(idle_s * 1000))},
    )
