"""Cursor paging: fetch one row more than the limit, and name the last row shown."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import TypeVar

from umbra_contracts.base import ItemT, Page
from umbra_contracts.errors import Invalid

RowT = TypeVar("RowT")
KeyT = TypeVar("KeyT")


def bad_cursor() -> Invalid:
    return Invalid("That cursor did not come from this list.", code="bad_cursor")


def read_cursor(cursor: str | None, parse: Callable[[str], KeyT]) -> KeyT | None:
    try:
        return None if cursor is None else parse(cursor)
    except ValueError:
        raise bad_cursor() from None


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


def page_by_id(items: Sequence[ItemT], limit: int) -> Page[ItemT]:
    """For items that are shown as they are, and whose `id` is the cursor."""
    return page_of(items, limit, item=lambda item: item, cursor=attrgetter("id"))
