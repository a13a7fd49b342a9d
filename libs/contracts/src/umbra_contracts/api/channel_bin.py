"""The recovery service: channels that a restore has hidden instead of deleting them."""

from datetime import datetime
from uuid import UUID

from umbra_contracts.api.operation import Operation
from umbra_contracts.base import Empty, GuildRef, Model, Page, Snowflake


class BinnedChannel(Model):
    channel_id: Snowflake
    name: str
    is_category: bool = False
    binned_at: datetime
    binned_by: Snowflake | None = None
    """None for the operator, and for Umbra itself."""
    restore_job_id: UUID | None = None
    delete_at: datetime | None = None
    """None if Umbra binned it by itself. It then stays until the owner decides."""
    is_hidden: bool = True
    """False if Discord would not hide it. It is then locked, and members can still read it."""


class BinRef(GuildRef):
    channel_id: Snowflake


LIST_BIN = Operation("recovery", "bin.list", GuildRef, Page[BinnedChannel], "What is in the bin")
RESTORE_FROM_BIN = Operation(
    "recovery",
    "bin.restore",
    BinRef,
    Empty,
    "Put a channel back, with its id, place, overwrites and messages",
    60,
)
DELETE_FROM_BIN = Operation(
    "recovery", "bin.delete", BinRef, Empty, "Delete a channel for good. The owner only", 60
)
