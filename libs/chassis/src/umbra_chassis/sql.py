"""The helpers that the generated query functions call."""

from collections.abc import Sequence
from typing import Any, TypeVar

import msgspec
from psycopg import AsyncConnection, AsyncRawCursor
from psycopg.rows import AsyncRowFactory, scalar_row

Connection = AsyncConnection[Any]
RowT = TypeVar("RowT")

first_column = scalar_row


def as_json(value: object) -> str:
    # Sent as untyped text, which Postgres reads as json or jsonb to suit the query.
    return msgspec.json.encode(value).decode()


async def run(conn: Connection, query: str, arguments: Sequence[object]) -> int:
    cursor = await AsyncRawCursor(conn).execute(query.encode(), arguments)
    return cursor.rowcount


async def fetch_one(
    conn: Connection, query: str, arguments: Sequence[object], row: AsyncRowFactory[RowT]
) -> RowT | None:
    cursor = await AsyncRawCursor(conn, row_factory=row).execute(query.encode(), arguments)
    return await cursor.fetchone()


async def fetch_all(
    conn: Connection, query: str, arguments: Sequence[object], row: AsyncRowFactory[RowT]
) -> list[RowT]:
    cursor = await AsyncRawCursor(conn, row_factory=row).execute(query.encode(), arguments)
    return await cursor.fetchall()
