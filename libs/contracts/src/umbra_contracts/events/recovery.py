"""Events of the recovery service."""

from datetime import datetime
from typing import Literal
from uuid import UUID

from umbra_contracts.base import Locale, Snowflake
from umbra_contracts.events.base import GuildEvent
from umbra_contracts.incident import ContainmentAction, Named, Report, Severity, Suspect
from umbra_contracts.restore import Notice, RestoreSummary


class RecoveryEvent(GuildEvent):
    producer = "recovery"
    aggregate = ("guild", "guild_id")


class SnapshotEvent(RecoveryEvent):
    aggregate = ("snapshot", "snapshot_id")

    snapshot_id: UUID


class SnapshotCreated(SnapshotEvent):
    """A snapshot was taken or imported."""

    trigger: str


class SnapshotDeleted(SnapshotEvent):
    """A snapshot was deleted, replaced or outlived its retention."""

    reason: str = "requested"


class SnapshotExported(SnapshotEvent):
    """A snapshot left Umbra as a file."""


class SnapshotsExpiring(RecoveryEvent):
    """After a downgrade, snapshots that the plan no longer covers will be dropped."""

    count: int
    drop_at: datetime


class RestoreEvent(RecoveryEvent):
    aggregate = ("restore_job", "restore_job_id")

    restore_job_id: UUID


class RestoreStarted(RestoreEvent):
    """A restore began. `actor_id` asked for it."""

    snapshot_id: UUID | None = None
    incident_id: UUID | None = None
    step_count: int = 0


class RestoreWaiting(RestoreEvent):
    """Discord rations something the restore needs. It goes on by itself at `resume_at`."""

    reason: str
    """`role_creation`, `emoji_upload`, `channel_rename` or `rate_limit`."""
    resume_at: datetime
    incident_id: UUID | None = None


class RestoreUsable(RestoreEvent):
    """Roles, channels and staff are back, and the rest of the restore will take a while."""

    members_left: int
    members_locked_out: int
    """Those of them who cannot use all their channels until their turn."""
    other_steps_left: int
    estimate_s: float
    incident_id: UUID | None = None
    earlier_members_left: int = 0
    """Those to whom an earlier restore is still giving roles back."""


class RestoreCompleted(RestoreEvent):
    """A restore ran to its end."""

    status: Literal["completed", "partial"] = "completed"
    result_summary: RestoreSummary
    skipped: list[Notice] = []
    """The first few; the job holds them all."""
    incident_id: UUID | None = None
    """The incident that it undid."""
    earlier_members_left: int = 0
    """Those to whom an earlier restore is still giving roles back."""
    new_webhook_urls: int = 0
    new_invite_codes: int = 0
    """How many came back under another. The job names them."""


class RestoreFailed(RestoreEvent):
    """A restore could not go on."""

    error_summary: str
    incident_id: UUID | None = None


class RestoreCanceled(RestoreEvent):
    """A restore was stopped on request. What it had done stays."""

    result_summary: RestoreSummary
    incident_id: UUID | None = None


class GuildObjectsRecreated(RecoveryEvent):
    """Roles or channels came back under new ids. References to the old ones should follow."""

    new_ids: dict[Snowflake, Snowflake]


class ChannelsBinned(RestoreEvent):
    """A restore hid channels, where it would have deleted them."""

    count: int
    channels: list[Named]
    """The first few."""
    still_visible: list[Named] = []
    """Those that Discord would not hide. They are locked instead."""
    delete_at: datetime | None = None
    """None if Umbra did it by itself. They then stay until the owner decides."""
    incident_id: UUID | None = None


class BinExpiring(RecoveryEvent):
    """Channels in the bin will be deleted, with their messages, in a day."""

    count: int
    channels: list[Named]
    """The first few."""
    delete_at: datetime


class ChannelLeftBin(RecoveryEvent):
    """A channel was put back from the bin, or deleted from it."""

    channel: Named
    outcome: Literal["restored", "deleted", "expired"]


class BotPowerLost(RecoveryEvent):
    """Umbra has lost permissions, or a powerful role has come to outrank it. `actor_id` did it."""

    missing_permissions: list[str] = []
    outranked_by: list[Named] = []


class ProtectionInterrupted(RecoveryEvent):
    """For over a minute nothing from Discord reached the guard. It is sent when that has ended."""

    since: datetime
    until: datetime


class SuspectsChanged(RecoveryEvent):
    """All the guild's suspects who have not been released. None of them counts as a delegate."""

    suspect_ids: list[Snowflake]


class RecoveryActionRefused(RecoveryEvent):
    """`actor_id` tried something that only the owner may do."""

    action: str


class IncidentEvent(RecoveryEvent):
    aggregate = ("incident", "incident_id")

    incident_id: UUID


class AntiNukeTriggered(IncidentEvent):
    """An attack was detected. Without evidence of who did it, there are no suspects."""

    pattern: str
    suspects: list[Suspect]
    actions_taken: list[ContainmentAction] = []
    """What Umbra had done by the time of the alert."""
    auto_action: bool = False
    auto_restore: bool = False
    started_at: datetime | None = None
    damage: dict[str, int] = {}
    """How often each kind of thing was done, also when nobody can be blamed."""
    why: dict[Locale, str] = {}
    """See `Incident.why`."""


class AntiNukeNoticed(IncidentEvent):
    """Something was done that the owner should hear of. Nobody is punished for it."""

    pattern: str
    suspects: list[Suspect]
    why: dict[Locale, str]
    is_urgent: bool = False
    """It also goes by DM: a powerful bot was added. A notice that becomes so is told again."""


class AntiNukeActioned(IncidentEvent):
    """Umbra acted, or tried to act, against the suspects."""

    actions_taken: list[ContainmentAction]
    already_reported: bool = False
    """`AntiNukeTriggered` carried the same actions."""


class IncidentUpdated(IncidentEvent):
    """An incident has grown, or more of it is mended. It carries all that its alert says."""

    pattern: str
    suspects: list[Suspect]
    actions_taken: list[ContainmentAction]
    damage: dict[str, int]
    auto_action: bool
    is_released: bool
    report: Report
    severity: Severity = "attack"
    why: dict[Locale, str] = {}


class AntiNukeReleased(IncidentEvent):
    """Suspects got back what containment took."""

    released_user_ids: list[Snowflake]


class AntiNukeDismissed(IncidentEvent):
    """The incident was marked a false alarm."""


class MemberRolesReturned(IncidentEvent):
    """A member whom the suspects had thrown out came back after the undo, and got their roles."""

    member_id: Snowflake
    role_ids: list[Snowflake]
