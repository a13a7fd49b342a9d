"""The recovery service: anti-nuke incidents, rules and the checkup."""

from datetime import datetime
from typing import Literal
from uuid import UUID

from umbra_contracts.api.operation import Operation
from umbra_contracts.base import GuildPageQuery, GuildRef, Model, Page, Snowflake
from umbra_contracts.guild_config import Thresholds, Window
from umbra_contracts.incident import ContainmentAction, Suspect
from umbra_contracts.restore import Notice

IncidentStatus = Literal["open", "contained", "undone", "released", "false_alarm"]


class Evidence(Model):
    at: datetime
    action: str
    actor_id: Snowflake | None
    actor_name: str | None = None
    target_id: str | None
    target_name: str | None = None
    audit_entry_id: Snowflake | None = None


class Incident(Model):
    id: UUID
    guild_id: Snowflake
    pattern: str
    status: IncidentStatus
    suspects: list[Suspect]
    actions_taken: list[ContainmentAction] = []
    started_at: datetime
    """The first action, which may lie well before detection."""
    detected_at: datetime
    contained_at: datetime | None = None
    released_at: datetime | None = None
    snapshot_id: UUID | None = None
    """The guild just before `started_at`. It follows a moment after detection."""
    restore_job_id: UUID | None = None
    damage: dict[str, int] = {}
    """How often each kind of thing was done, also when nobody can be blamed."""
    advice: list[Notice] = []
    """What the owner must do now, in the reader's language."""
    evidence: list[Evidence] = []
    """Left out of lists."""


class IncidentRef(GuildRef):
    incident_id: UUID


class Checkup(Model):
    protected: bool
    findings: list[Notice]


class Rule(Model):
    pattern: str
    windows: list[Window]
    default_windows: list[Window]


class Rules(Model):
    items: list[Rule]


class ReplayRequest(GuildRef):
    thresholds: Thresholds = {}
    """Tried on top of the guild's own."""
    since: datetime | None = None


class ReplayHit(Model):
    at: datetime
    pattern: str
    suspects: list[Suspect]


class ReplayResult(Model):
    actions_read: int
    hits: list[ReplayHit]


LIST_INCIDENTS = Operation(
    "recovery", "incidents.list", GuildPageQuery, Page[Incident], "Incidents, newest first"
)
GET_INCIDENT = Operation("recovery", "incidents.get", IncidentRef, Incident, "One, with evidence")
RELEASE_INCIDENT = Operation(
    "recovery", "incidents.release", IncidentRef, Incident, "Give back what containment took", 60
)
DISMISS_INCIDENT = Operation(
    "recovery", "incidents.dismiss", IncidentRef, Incident, "False alarm: release and close", 60
)
RUN_CHECKUP = Operation(
    "recovery", "antinuke.checkup", GuildRef, Checkup, "What weakens the guild's protection", 60
)
GET_RULES = Operation("recovery", "antinuke.rules", GuildRef, Rules, "Thresholds in force")
REPLAY_RULES = Operation(
    "recovery", "antinuke.replay", ReplayRequest, ReplayResult, "What would have fired", 60
)
