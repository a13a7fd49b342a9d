"""The audit service: the record of every event."""

from datetime import datetime
from typing import Any, Literal
from uuid import UUID

from umbra_contracts.api.operation import Operation
from umbra_contracts.base import Model, Page, PageSize, Snowflake


class AuditEntry(Model):
    event_id: UUID
    event_type: str
    producer: str
    guild_id: Snowflake | None
    actor_id: Snowflake | None
    aggregate_type: str
    aggregate_id: str
    occurred_at: datetime
    payload: dict[str, Any]


class AuditQuery(Model):
    guild_id: Snowflake | None = None
    """Only the operator may leave it out."""
    actor_id: Snowflake | None = None
    event_type: str | None = None
    since: datetime | None = None
    until: datetime | None = None
    newest_first: bool = False
    cursor: str | None = None
    limit: PageSize = 100


class ExportQuery(AuditQuery):
    format: Literal["jsonl", "csv"] = "jsonl"


class ExportChunk(Model):
    text: str
    """The chunks, joined in order, are the file."""
    next_cursor: str | None


LIST_AUDIT = Operation("audit", "entries.list", AuditQuery, Page[AuditEntry], "Matching entries")
EXPORT_AUDIT = Operation("audit", "entries.export", ExportQuery, ExportChunk, "Part of a file", 60)
