"""Keeps the partitions of the journal and of its audit entries.

A row is filed under the day on which its guild's retention lets it go, so plans of any length share
the partitions, and each partition is dropped whole on its day. That day is only a forecast: what
may be read, and what may be dropped, is decided by the guild's `expired_before`. Rows that are
still needed on the day, after a suspension or an upgrade, are first moved to a later one.

A row whose day has no partition lands in the overflow partition, and is filed by the next run.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta

from psycopg.errors import LockNotAvailable
from psycopg.sql import SQL, Identifier

from umbra_chassis.database import Database
from umbra_chassis.sql import Connection
from umbra_recovery.generated import partitions as queries

_TABLES = ("journal", "deeds")
_DAY = timedelta(days=1)
_AHEAD = timedelta(days=3)
_ROWS_AT_ONCE = 5000
_LOCK_WAIT_MS = 100
"""Writers queue behind a waiting lock. It is also far below `deadlock_timeout`, so they win."""
_ATTEMPTS = 5
_PAUSE_S = 0.5


async def rotate(db: Database, now: datetime) -> None:
    """Raises `LockNotAvailable` if a long transaction, such as a backup, stays in the way."""
    for _ in range(_ATTEMPTS - 1):
        try:
            await _rotate(db, now)
            return
        except LockNotAvailable:
            await asyncio.sleep(_PAUSE_S)
    await _rotate(db, now)


async def _rotate(db: Database, now: datetime) -> None:
    async with db.connection() as conn:
        wanted = await queries.list_expiry_days(conn, now=now, until=now + _AHEAD)
        present = {table: await _days_of(conn, table) for table in _TABLES}
    for table, days in present.items():
        for day in sorted(set(wanted) - days):
            await _create(db, table, day)
    async with db.connection() as conn:
        guild_ids = await queries.list_guilds_with_rows_to_postpone(conn, due=now)
    for guild_id in guild_ids:
        await _postpone(db, guild_id, now)
    for table, days in present.items():
        for day in sorted(day for day in days if day <= now):
            await _drop(db, table, day)
    async with _impatient(db) as conn:
        await queries.drop_expired_overflow(conn)


async def _days_of(conn: Connection, table: str) -> set[datetime]:
    endings = [
        name.rpartition("_")[2] for name in await queries.list_partitions(conn, parent=table)
    ]
    return {datetime.fromisoformat(end).replace(tzinfo=UTC) for end in endings if end.isdigit()}


async def _create(db: Database, table: str, day: datetime) -> None:
    # The day's rows must leave the overflow first. Made due, they are filed anew by `_postpone`.
    make_due = SQL(
        "UPDATE {} SET expires_at = 'epoch' WHERE expires_at = {} AND tableoid = {}::regclass"
    ).format(Identifier(table), day, f"{table}_overflow")
    create = SQL("CREATE TABLE IF NOT EXISTS {} PARTITION OF {} FOR VALUES FROM ({}) TO ({})")
    async with _impatient(db) as conn:
        await conn.execute(make_due)
    async with _impatient(db, locking=table) as conn:
        await conn.execute(make_due)
        await conn.execute(
            create.format(_partition(table, day), Identifier(table), day, day + _DAY)
        )


async def _postpone(db: Database, guild_id: str, now: datetime) -> None:
    for move in (queries.postpone_journal, queries.postpone_deeds):
        moved = _ROWS_AT_ONCE
        while moved >= _ROWS_AT_ONCE:
            # Under the guild's lock, since an update fails on a row that is changing partition.
            async with db.transaction(guild_id) as tx:
                moved = await move(tx.conn, guild_id=guild_id, now=now, most=_ROWS_AT_ONCE)


async def _drop(db: Database, table: str, day: datetime) -> None:
    async with _impatient(db, locking=table) as conn:
        if not await queries.list_guilds_with_rows_to_postpone(conn, due=day):
            await conn.execute(SQL("DROP TABLE IF EXISTS {}").format(_partition(table, day)))


def _partition(table: str, day: datetime) -> Identifier:
    return Identifier(f"{table}_{day:%Y%m%d}")


@asynccontextmanager
async def _impatient(db: Database, locking: str | None = None) -> AsyncIterator[Connection]:
    """A transaction that gives up rather than wait long. Replicas take turns at these."""
    async with db.transaction("partitions") as tx:
        await tx.conn.execute(SQL("SET LOCAL lock_timeout = {}").format(_LOCK_WAIT_MS))
        if locking:
            await tx.conn.execute(SQL("LOCK TABLE ONLY {}").format(Identifier(locking)))
        yield tx.conn
