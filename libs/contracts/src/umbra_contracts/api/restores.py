"""The recovery service: previews and restores."""

from datetime import datetime
from typing import Annotated, Literal
from uuid import UUID

import msgspec

from umbra_contracts.api.operation import Operation
from umbra_contracts.api.snapshots import FieldChange
from umbra_contracts.base import GuildPageQuery, GuildRef, Model, Page, Snowflake
from umbra_contracts.restore import ExtraChannels, Notice, RestoreSummary, Scope

RestoreStatus = Literal["running", "waiting", "completed", "partial", "failed", "canceled"]
Purpose = Literal[
    "restore", "shield_on", "shield_off", "lockdown_on", "lockdown_off", "approve_bot", "bin"
]


class PreviewRequest(GuildRef):
    """Name exactly one of `snapshot_id`, `at`, `incident_id` and `undo_job_id`."""

    snapshot_id: UUID | None = None
    at: Annotated[str, msgspec.Meta(max_length=100)] | None = None
    """A time as a person writes it, such as `10m ago` or `yesterday 3pm`, or an ISO time."""
    time_zone: Annotated[str, msgspec.Meta(max_length=100)] | None = None
    """The zone of an `at` that names none. By default the user's, or UTC if that is unknown."""
    incident_id: UUID | None = None
    undo_job_id: UUID | None = None
    scopes: list[Scope] = []
    """Empty means all."""
    items: Annotated[list[str], msgspec.Meta(max_length=2000)] = []
    """`item_id`s from an earlier preview, or names. Empty means all."""
    extra_channels: ExtraChannels | None = None
    """What becomes of channels that the target lacks. Only the owner and the operator may choose
    `delete`, which is their default, except that an undo by default deletes only the suspects' own
    spam."""


class PreviewStep(Model):
    action: Literal["create", "update", "delete", "reorder"]
    kind: str
    """As in `Change.kind`, or `timeout`, or `bot` for one that an incident's suspect added."""
    scope: Scope
    item_id: str
    name: str
    fields: list[FieldChange] = []
    disposal: Literal["delete", "bin", "bin_unless_spam"] | None = None
    """For a channel that goes. With `bin_unless_spam` it is deleted if nobody but the suspects has
    written in it."""


class Preview(Model):
    id: UUID
    guild_id: Snowflake
    target_at: datetime
    """The instant the guild will be taken back to."""
    steps: list[PreviewStep]
    warnings: list[Notice]
    estimate_s: float
    extra_channels: ExtraChannels = "delete"
    confirm_name: str | None = None
    """Set if it would remove much of the server: the server's name, for the reader to type."""
    is_import: bool = False
    """The target came from a file or another guild, and `target_at` is when it was brought in."""


class PreviewRef(GuildRef):
    preview_id: UUID


class RestoreJob(Model):
    id: UUID
    guild_id: Snowflake
    status: RestoreStatus
    requested_by: Snowflake | None
    target_at: datetime
    snapshot_id: UUID | None = None
    incident_id: UUID | None = None
    pre_restore_snapshot_id: UUID | None = None
    steps_total: int
    steps_done: int
    current_step: str | None = None
    estimate_s: float | None = None
    """Time left."""
    usable_at: datetime | None = None
    """When roles, channels and staff were back. Other members and uploads may take far longer."""
    members_left: int = 0
    """Those whose roles or nickname have yet to be written."""
    waiting_until: datetime | None = None
    waiting_reason: str | None = None
    summary: RestoreSummary = RestoreSummary()
    skipped: list[Notice] = []
    error: str | None = None
    created_at: datetime
    finished_at: datetime | None = None
    members_locked_out: int = 0
    """Those of `members_left` who cannot use all their channels until their turn."""
    earlier_members_left: int = 0
    """Those to whom an earlier restore is still giving roles back."""
    notes: list[Notice] = []
    """Each webhook with a new URL and each invite with its old and new code. Once the job has
    ended, also what no restore can bring back."""
    purpose: Purpose = "restore"
    """Other work is done by such a job too. It is not listed among the restores."""

    @property
    def has_made_usable(self) -> bool:
        """The structure is back, and most of those who wait can use their channels meanwhile."""
        is_open = 2 * self.members_locked_out <= self.members_left
        return self.usable_at is not None and is_open and not self.earlier_members_left


class RestoreRef(GuildRef):
    job_id: UUID


PREVIEW_RESTORE = Operation(
    "recovery", "restores.preview", PreviewRequest, Preview, "What a restore would do", 300
)
START_RESTORE = Operation(
    "recovery",
    "restores.start",
    PreviewRef,
    RestoreJob,
    "Run a preview. Repeating it gives the same job. Codes: `preview_outdated`, `restore_running`",
    300,
)
GET_RESTORE = Operation("recovery", "restores.get", RestoreRef, RestoreJob, "Progress or report")
LIST_RESTORES = Operation(
    "recovery", "restores.list", GuildPageQuery, Page[RestoreJob], "Restores, newest first"
)
CANCEL_RESTORE = Operation("recovery", "restores.cancel", RestoreRef, RestoreJob, "Stop a restore")
