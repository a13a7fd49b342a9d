"""Incidents and counted actions, as they are stored."""

import hashlib
from datetime import timedelta
from typing import Any, Self
from uuid import UUID

import msgspec

from umbra_chassis.sql import Connection
from umbra_contracts.api.incidents import Incident
from umbra_contracts.base import Model
from umbra_contracts.errors import NotFound
from umbra_contracts.incident import Named, Repair, Severity
from umbra_recovery.antinuke.judge.patterns import DAY, HOUR
from umbra_recovery.antinuke.read.actions import Action
from umbra_recovery.antinuke.record.pending_measures import Measure
from umbra_recovery.generated import incidents as queries
from umbra_recovery.generated.tables import IncidentsRow

_LATEST = 5
MARGIN = timedelta(seconds=2)
"""For the gap between an audit entry's time and its event's."""


class Reason(Model):
    code: str
    count: int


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
    """The revision that the automatic undo has dealt with."""
    undone_at: float | None = None
    """When its first undo began. What the suspects do after that is another attack."""
    traceparent: str | None = None
    started_revision: int | None = None
    """The revision that the latest undo, automatic or not, began with."""
    resolved_revision: int | None = None
    """The revision at which the owner said that the rest may stay as it is."""
    returned: list[str] = []
    """The parts of `measures` that have been given back."""
    lists_returned: bool = False
    """False if it was released before that list was kept."""
    latest_job_id: UUID | None = None
    revert_job_ids: list[UUID] = []
    """The restores that took back its undos."""
    reverted_job_ids: list[UUID] = []
    is_reverting: bool = False
    """It was a false alarm, and Umbra has yet to take back all of its work."""
    not_taken_back: list[Named] = []
    could_read_webhooks: bool | None = None
    exposed_webhooks: list[Named] | None = None
    reasons: list[Reason] = []
    doubtful: list[Repair] | None = None
    """What the suspects did before the attack that may be a way back in. None until it is read."""
    rejoins: list[str] = []
    """The suspects' rejoins that have been answered with a new timeout."""
    is_being_released: bool = False
    """While this is set, power that its suspects regain is not taken again."""
    is_urgent: bool = False
    """Set on a notice that has been sent by DM."""
    published: str = ""
    """The digest of its last `IncidentUpdated`."""

    @property
    def suspect_ids(self) -> list[str]:
        return [suspect.discord_user_id for suspect in self.incident.suspects]

    @property
    def blamed(self) -> list[str | None]:
        """Whose changes are the attack. With no suspect, those that have no actor."""
        return [*self.suspect_ids] or [None]

    @property
    def own_power_taken(self) -> list[Measure]:
        """The measures that took a suspect's own power. The others took back what they gave."""
        return [measure for measure in self.measures if not measure.causes]

    @property
    def is_notice(self) -> bool:
        return self.incident.severity == "notice"

    @property
    def honest_from(self) -> float | None:
        """What its suspects did after that is as honest as anyone's work."""
        return self.last_action_at + 0.001 if self.is_notice else self.released_at

    def with_incident(self, **changes: Any) -> Self:
        incident = msgspec.structs.replace(self.incident, **changes)
        return msgspec.structs.replace(self, incident=incident)


async def get(conn: Connection, guild_id: str, incident_id: UUID) -> Record:
    row = await queries.get_incident(conn, guild_id=guild_id, id=incident_id)
    if row is None:
        raise NotFound(f"This server has no incident {incident_id}.", code="incident_not_found")
    return _decode(row)


async def latest(
    conn: Connection,
    guild_id: str,
    severity: Severity | None,
    limit: int = _LATEST,
    before: UUID | None = None,
) -> list[Record]:
    is_notice = None if severity is None else severity == "notice"
    rows = await queries.list_incidents(
        conn, guild_id=guild_id, before=before, is_notice=is_notice, row_limit=limit
    )
    return [_decode(row) for row in rows]


async def holding(conn: Connection, guild_id: str, user_id: str) -> Record | None:
    """The incident that keeps the user contained."""
    row = await queries.get_incident_holding(conn, guild_id=guild_id, user_id=user_id)
    return _decode(row) if row else None


async def save(conn: Connection, record: Record) -> None:
    """Stores the record, and makes its report due."""
    incident = record.incident
    await queries.save_incident(
        conn, id=incident.id, guild_id=incident.guild_id, record=record, is_notice=record.is_notice
    )


def digest_of(value: object) -> str:
    return hashlib.sha256(msgspec.json.encode(value)).hexdigest()[:16]


async def actions_since(conn: Connection, guild_id: str, since: float) -> list[Action]:
    rows = await queries.list_antinuke_actions(conn, guild_id=guild_id, since=since)
    return [msgspec.json.decode(row.action, type=Action) for row in rows]


async def actions_to_score(
    conn: Connection, guild_id: str, since: float, now: float
) -> list[Action]:
    rows = await queries.list_recent_actions(
        conn, guild_id=guild_id, since=max(since, now - DAY), all_since=now - HOUR
    )
    return [msgspec.json.decode(row.action, type=Action) for row in rows]


def _decode(row: IncidentsRow) -> Record:
    return msgspec.json.decode(row.record, type=Record)
