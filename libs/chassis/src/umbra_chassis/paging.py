"""Cursor paging: fetch one row more than the limit, and name the last row shown."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from umbra_contracts.base import ItemT, Page
from umbra_contracts.errors import Invalid

RowT = TypeVar("RowT")
KeyT = TypeVar("KeyT")


def read_cursor(cursor: str | None, parse: Callable[[str], KeyT]) -> KeyT | None:
    try:
        return None if cursor is None else parse(cursor)
    except ValueError:
        raise Invalid("That cursor did not come from this list.", code="bad_cursor") from None


def page_of(
    rows: Sequence[RowT],
    limit: int,
    *,
    item: Callable[[RowT], ItemT],
    cursor: Callable[[RowT], object],
) -> Page[ItemT]:
    shown = rows[:limit]
    return Page(
        items=[item(row) for row in shown],
        next_cursor=str(cursor(shown[-1])) if len(rows) > limit else None,
    )
