"""The recovery service: anti-nuke incidents, rules and the checkup."""

from datetime import datetime
from typing import Literal
from uuid import UUID

from umbra_contracts.api.operation import Operation
from umbra_contracts.base import GuildPageQuery, GuildRef, Model, Page, Snowflake
from umbra_contracts.guild_config import Preset, Thresholds, Window
from umbra_contracts.incident import ContainmentAction, Lost, Named, Report, Severity, Suspect
from umbra_contracts.restore import Notice

IncidentStatus = Literal["open", "contained", "undone", "released", "false_alarm"]
Level = Literal["off", "down", "alerts_only", "reacting", "shielded"]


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
    severity: Severity = "attack"
    """For a notice nobody is punished, and nothing is undone unasked. Its `suspects` are only those
    who did it. It may grow into an attack, and Stop or Ban make it one."""
    why: str = ""
    """In the reader's language, to follow the suspects' names: "deleted 3 channels that were over a
    year old". Without a suspect, it follows "Someone". For `join_flood` it stands alone."""
    lost: Lost = Lost()
    report: Report = Report()


class IncidentRef(GuildRef):
    incident_id: UUID


class Returned(Model):
    """What one person gets back."""

    holder: Named
    """A user, or for permissions that a suspect had granted, the role."""
    roles: list[str] = []
    """By name."""
    permissions: list[str] = []
    """Names, such as MANAGE_CHANNELS, on a role or in a channel."""
    is_unbanned: bool = False
    is_timeout_lifted: bool = False


class ReleasePreview(Model):
    release: list[Returned]
    false_alarm: list[Returned]
    """Also holds what the suspects had given to others."""
    changes: dict[Literal["create", "update", "delete"], int] = {}
    """How many objects a false alarm would bring back, change and remove, to take back the undo."""
    bans: int = 0
    """How many of the suspects' bans it would put back."""
    members_banned: list[str] = []
    """By name, those of them who have come back, and would be thrown out again."""
    channels_removed: list[str] = []
    """By name, what the undo had recreated. One that anyone has written in goes to the bin."""


class Invite(Model):
    url: str
    expires_at: datetime


class Checkup(Model):
    protected: bool
    """True at the levels `reacting` and `shielded` alone."""
    findings: list[Notice]
    """The gravest first."""
    level: Level = "off"
    """`off`: detection is off, or not in the plan. `down`: Umbra cannot see or act just now.
    `alerts_only`: an attack is reported, and nobody is stopped. `reacting`: an attacker is stopped
    after the first actions, and a burst still gets through. `shielded`: nobody but the owner, and
    the bots that the owner has excepted, can delete a channel."""
    lacks_administrator: bool = False
    """Umbra can react without it, and cannot switch the shield on."""


class Rule(Model):
    pattern: str
    windows: list[Window]
    default_windows: list[Window]
    """Under the guild's preset. These count by harm, while a guild's own count every action."""
    outcome: Severity = "attack"
    """What reaching a limit of this pattern alone leads to."""


class Rules(Model):
    items: list[Rule]


class ReplayRequest(GuildRef):
    thresholds: Thresholds = {}
    """Tried on top of the guild's own."""
    since: datetime | None = None
    preset: Preset | None = None
    with_notices: bool = False


class ReplayHit(Model):
    at: datetime
    pattern: str
    suspects: list[Suspect]
    severity: Severity = "attack"
    why: str = ""
    would_contain: bool = False
    """An attack by someone who is neither trusted nor the owner."""


class ReplayResult(Model):
    actions_read: int
    hits: list[ReplayHit]
    since: datetime | None = None
    """The time of the first action that was read."""


class InvitePause(Model):
    until: datetime


LIST_INCIDENTS = Operation(
    "recovery", "incidents.list", GuildPageQuery, Page[Incident], "Incidents, newest first"
)
LIST_ATTACKS = Operation(
    "recovery", "incidents.attacks", GuildPageQuery, Page[Incident], "The same without notices"
)
GET_INCIDENT = Operation("recovery", "incidents.get", IncidentRef, Incident, "One, with evidence")
RELEASE_INCIDENT = Operation(
    "recovery", "incidents.release", IncidentRef, Incident, "Give back what containment took", 60
)
DISMISS_INCIDENT = Operation(
    "recovery",
    "incidents.dismiss",
    IncidentRef,
    Incident,
    "False alarm: take back all that Umbra did, containment and undo alike",
    60,
)
PREVIEW_RELEASE = Operation(
    "recovery",
    "incidents.release-preview",
    IncidentRef,
    ReleasePreview,
    "Who would get what back from a release, and from a false alarm",
    60,
)
CONTAIN_INCIDENT = Operation(
    "recovery", "incidents.contain", IncidentRef, Incident, "Take the suspects' power now", 60
)
BAN_SUSPECTS = Operation(
    "recovery", "incidents.ban", IncidentRef, Incident, "Ban the suspects, keeping messages", 60
)
CREATE_INVITE = Operation(
    "recovery", "incidents.invite", IncidentRef, Invite, "An invite for those thrown out", 60
)
ROTATE_WEBHOOKS = Operation(
    "recovery",
    "incidents.rotate-webhooks",
    IncidentRef,
    Incident,
    "Replace the webhooks that the report names. Their integrations need the new URLs",
    120,
)
RESOLVE_INCIDENT = Operation(
    "recovery",
    "incidents.resolve",
    IncidentRef,
    Incident,
    "Say that what is left to mend may stay as it is. Code: `suspect_armed`",
    60,
)
PAUSE_INVITES = Operation(
    "recovery",
    "incidents.pause-invites",
    IncidentRef,
    InvitePause,
    "Against a raid: for two hours nobody can join by invite, or DM members who are not friends",
    60,
)
RUN_CHECKUP = Operation(
    "recovery", "antinuke.checkup", GuildRef, Checkup, "What weakens the guild's protection", 60
)
GET_RULES = Operation("recovery", "antinuke.rules", GuildRef, Rules, "Thresholds in force")
REPLAY_RULES = Operation(
    "recovery", "antinuke.replay", ReplayRequest, ReplayResult, "What would have fired", 60
)
