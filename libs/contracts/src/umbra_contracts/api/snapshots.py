"""The recovery service: the mirror, its journal and snapshots."""

from datetime import datetime
from typing import Annotated, Any, Literal
from uuid import UUID

import msgspec

from umbra_contracts.api.operation import Operation, Upload
from umbra_contracts.base import Empty, GuildPageQuery, GuildRef, Model, Page, Snowflake
from umbra_contracts.guild_state import GuildState
from umbra_contracts.restore import Notice, SnapshotTrigger

Label = Annotated[str, msgspec.Meta(max_length=100)]
CopyRight = Literal["owner", "former_owner", "rescue_key"]

LARGEST_FILE = 128 * 1024 * 1024
"""No import is larger."""


class Snapshot(Model):
    id: UUID
    guild_id: Snowflake
    trigger: SnapshotTrigger
    label: str | None
    created_at: datetime
    created_by: Snowflake | None
    size_bytes: int
    counts: dict[str, int]
    """By section: `roles`, `channels`, `members`..."""
    warnings: list[Notice] = []
    """What it lacks: images and fields that could not be read, or what a file could not say."""
    holds_damage: bool = False
    """It was taken of a wrecked server, or during an attack, so it is no way back."""
    held_until: datetime | None = None
    """Until then it is kept for a former owner, and no user can delete it."""


class NewSnapshot(GuildRef):
    label: Label | None = None
    replace_oldest: bool = False
    """Without it, a guild at its plan's limit gets code `snapshot_limit`."""


class SnapshotRef(GuildRef):
    snapshot_id: UUID


class SnapshotContents(Model):
    snapshot: Snapshot
    state: GuildState
    """Without members and bans."""


class SnapshotFile(Model):
    filename: str
    content: bytes


class SnapshotImport(GuildRef):
    content: bytes
    label: Label | None = None


class SnapshotUpload(GuildRef):
    label: Label | None = None


class SnapshotCopy(SnapshotRef):
    source_guild_id: Snowflake


class CopySource(GuildRef):
    name: str
    is_lost: bool
    """The guild was deleted, or Umbra is no longer in it."""
    snapshots: list[Snapshot]
    right: CopyRight = "owner"
    until: datetime | None = None
    """When that right ends."""


class SnapshotPair(GuildRef):
    before_id: UUID
    after_id: UUID


class FieldChange(Model):
    """One difference, ready to show. Permissions and roles go by name, in `added` and `removed`."""

    field: str
    subject: str | None = None
    """For an overwrite: whose it is."""
    before: Any = None
    after: Any = None
    added: list[str] = []
    removed: list[str] = []


class Change(Model):
    kind: str
    """`settings`, `role`, `channel`, `member`, `ban`, `emoji`, `sticker` or `automod_rule`."""
    action: Literal["create", "update", "delete"]
    item_id: str
    name: str
    fields: list[FieldChange] = []


class Diff(Model):
    changes: list[Change]


class TimelineEntry(Change):
    at: datetime
    actor_id: Snowflake | None = None
    actor_name: str | None = None


class TimelineQuery(GuildPageQuery):
    since: datetime | None = None
    until: datetime | None = None
    actor_id: Snowflake | None = None


class ActivityQuery(GuildRef):
    since: datetime
    until: datetime
    buckets: Annotated[int, msgspec.Meta(ge=1, le=500)] = 48


class ActivityBucket(Model):
    start: datetime
    created: int
    updated: int
    deleted: int


class Activity(Model):
    buckets: list[ActivityBucket]


class SyncStatus(Model):
    live: bool
    """The plan includes live sync, and the mirror has been filled."""
    synced_at: datetime | None
    journal_since: datetime | None
    """The earliest instant that can be restored."""
    counts: dict[str, int]
    last_snapshot: Snapshot | None
    """The latest that holds no damage."""
    images_pending: bool = False
    """Some images have yet to be copied from Discord."""
    snapshots_drop_at: datetime | None = None
    """After a downgrade: when what the plan no longer covers is dropped."""
    in_doubt: list[str] = []
    """After a gap in the feed: what has yet to be checked with Discord, named as in `counts`."""
    is_heard: bool = True
    """The heartbeat from Discord's gateway is reaching the guard."""


GET_SYNC_STATUS = Operation("recovery", "sync.status", GuildRef, SyncStatus, "State of the mirror")
LIST_TIMELINE = Operation(
    "recovery", "timeline.list", TimelineQuery, Page[TimelineEntry], "Changes, newest first"
)
GET_ACTIVITY = Operation(
    "recovery", "timeline.activity", ActivityQuery, Activity, "Changes counted over time"
)
CREATE_SNAPSHOT = Operation(
    "recovery", "snapshots.create", NewSnapshot, Snapshot, "Freeze the guild as it is now", 300
)
LIST_SNAPSHOTS = Operation(
    "recovery", "snapshots.list", GuildPageQuery, Page[Snapshot], "Snapshots, newest first"
)
GET_SNAPSHOT = Operation(
    "recovery", "snapshots.get", SnapshotRef, SnapshotContents, "What a snapshot holds"
)
DELETE_SNAPSHOT = Operation("recovery", "snapshots.delete", SnapshotRef, Empty, "Delete one")
DIFF_SNAPSHOTS = Operation("recovery", "snapshots.diff", SnapshotPair, Diff, "Compare two", 60)
EXPORT_SNAPSHOT = Operation(
    "recovery", "snapshots.export", SnapshotRef, SnapshotFile, "A snapshot as a file", 120
)
IMPORT_SNAPSHOT = Operation(
    "recovery", "snapshots.import", SnapshotImport, Snapshot, "A file as a snapshot", 120
)
UPLOAD_SNAPSHOT = Upload(
    "recovery", "snapshots.upload", SnapshotUpload, Snapshot, "The body as a snapshot", 300
)
COPY_SNAPSHOT = Operation(
    "recovery",
    "snapshots.copy",
    SnapshotCopy,
    Snapshot,
    "Copy a snapshot from one of `snapshots.sources`, such as a lost guild",
    120,
)
LIST_COPY_SOURCES = Operation(
    "recovery",
    "snapshots.sources",
    GuildRef,
    Page[CopySource],
    "Guilds to copy from: the caller's own, their former ones, and those of keys that they gave",
)
