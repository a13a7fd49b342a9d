"""Ids for what Umbra itself creates."""

from uuid import UUID

from uuid_utils.compat import uuid7


def new_id() -> UUID:
    """A UUID v7. These sort by creation time, so they serve as paging cursors."""
    return uuid7()
