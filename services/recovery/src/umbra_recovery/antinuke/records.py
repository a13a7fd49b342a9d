"""Incidents and counted actions, as they are stored."""

from typing import Any, Self
from uuid import UUID

import msgspec

from umbra_chassis.sql import Connection
from umbra_contracts.api.incidents import Incident
from umbra_contracts.base import Model
from umbra_contracts.errors import NotFound
from umbra_recovery.antinuke.actions import Action
from umbra_recovery.antinuke.measures import Measure
from umbra_recovery.generated import incidents as queries
from umbra_recovery.generated.tables import IncidentsRow, RestoreJobsRow


class Record(Model):
    incident: Incident
    last_action_at: float
    measures: list[Measure] = []
    released_at: float | None = None
    has_unblamed_damage: bool = False
    lacks_audit_log: bool = False
    revision: int = 0
    """Counts the times that more of the attack became known."""
    undone_revision: int | None = None
    """The one that the automatic undo has dealt with."""
    undone_at: float | None = None
    """When its first undo began. What the suspects do after that is another attack."""
    traceparent: str | None = None

    @property
    def suspect_ids(self) -> list[str]:
        return [suspect.discord_user_id for suspect in self.incident.suspects]

    def with_incident(self, **changes: Any) -> Self:
        incident = msgspec.structs.replace(self.incident, **changes)
        return msgspec.structs.replace(self, incident=incident)


async def get(conn: Connection, guild_id: str, incident_id: UUID) -> Record:
    row = await queries.get_incident(conn, guild_id=guild_id, id=incident_id)
    if row is None:
        raise NotFound(f"This server has no incident {incident_id}.", code="incident_not_found")
    return _decode(row)


async def newest(
    conn: Connection, guild_id: str, limit: int, before: UUID | None = None
) -> list[Record]:
    rows = await queries.list_incidents(conn, guild_id=guild_id, before=before, row_limit=limit)
    return [_decode(row) for row in rows]


async def save(conn: Connection, record: Record) -> None:
    incident = record.incident
    await queries.save_incident(conn, id=incident.id, guild_id=incident.guild_id, record=record)


async def note_undo(conn: Connection, job: RestoreJobsRow) -> None:
    """As the job begins, and again as it ends. The transaction must hold the guild's lock."""
    if job.incident_id is None:
        return
    record = await get(conn, job.guild_id, job.incident_id)
    status = record.incident.status
    if job.status in ("completed", "partial") and status in ("open", "contained"):
        status = "undone"
    record = msgspec.structs.replace(
        record, undone_at=record.undone_at or job.created_at.timestamp()
    )
    await save(conn, record.with_incident(restore_job_id=job.id, status=status))


async def actions_since(conn: Connection, guild_id: str, since: float) -> list[Action]:
    rows = await queries.list_antinuke_actions(conn, guild_id=guild_id, since=since)
    return [msgspec.json.decode(row.action, type=Action) for row in rows]


def _decode(row: IncidentsRow) -> Record:
    return msgspec.json.decode(row.record, type=Record)
