"""The recovery service: exposure, the shield, elevation, held bots and lockdown."""

from datetime import datetime
from typing import Annotated, Literal
from uuid import UUID

import msgspec

from umbra_contracts.api.operation import Operation
from umbra_contracts.api.restores import PreviewRef, RestoreJob
from umbra_contracts.base import Empty, GuildPageQuery, GuildRef, Model, Page, PageSize, Snowflake
from umbra_contracts.guild_config import IdList
from umbra_contracts.restore import Named, Notice
from umbra_contracts.shield import PowerChange, ShieldOptions

Harm = Literal[
    "delete_channels",
    "ban_members",
    "kick_members",
    "delete_messages",
    "delete_threads",
    "delete_roles",
    "manage_server",
    "manage_webhooks",
]
"""The worst first."""
SwitchStatus = Literal["off", "raising", "on", "lifting"]


class Source(Model):
    """What lets someone do a harm."""

    harm: Harm
    route: Literal["role", "overwrite", "lower_role", "manage_permissions", "new_bot"]
    """`role`: they hold it. `overwrite`: it allows them. `lower_role`: they can give it to
    themselves. `manage_permissions`: they can edit the channel's overwrites. `new_bot`: the role
    has Manage Server, so they can add a bot."""
    role: Named | None = None
    """None for an overwrite of their own."""
    channel: Named | None = None
    """For an overwrite: the first channel that has one."""


class Exposed(Model):
    discord_user_id: Snowflake
    name: str
    is_bot: bool
    can: list[Harm]
    channels: int
    """How many they can delete, categories included."""
    sources: list[Source]
    """One for each of `can`."""
    outranks_umbra: bool = False
    is_excepted: bool = False
    """The owner has excepted this bot from the shield, or confined it."""


class ExposureQuery(GuildRef):
    cursor: str | None = None
    limit: PageSize = 500


class Exposure(Page[Exposed]):
    """The worst first, without the owner and Umbra."""

    total: int = 0
    can_delete_channels: int = 0
    """How many of `total` can."""


class BotNeed(Model):
    """A bot that the shield takes power from, or would take it from but for an exception."""

    bot_id: Snowflake
    name: str
    loses: list[str]
    channel_changes: int = 0
    """How many channels the journal shows it making, editing or deleting. Above 0, it needs the
    power."""
    categories: list[Named] = []
    """Where it did so, and so where it could be confined."""


class ShieldRequest(GuildRef):
    options: ShieldOptions | None = None
    """None keeps those that the shield has, or last had."""


class ShieldPreview(Model):
    id: UUID
    guild_id: Snowflake
    options: ShieldOptions
    changes: list[PowerChange]
    """Roles from the top down, then the overwrites that lose something."""
    channels_opened: int
    """Channels that get an overwrite, so that former administrators can do there what they did."""
    bots: list[BotNeed]
    roles_above: list[Named]
    """Out of Umbra's reach, so they keep their power."""
    categories: list[Named]
    """All that a bot can be confined to."""
    warnings: list[Notice]
    estimate_s: float


class Shield(Model):
    status: SwitchStatus
    """It stays `raising` or `lifting` if the job was stopped or could not finish."""
    since: datetime | None = None
    options: ShieldOptions = ShieldOptions()
    changes: list[PowerChange] = []
    """What to put back by hand, should Umbra be gone."""
    roles_above: list[Named] = []
    job: RestoreJob | None = None
    """The latest switch. `restores.get` follows it, and `restores.cancel` stops it."""


class Lockdown(Model):
    status: SwitchStatus
    since: datetime | None = None
    started_by: Snowflake | None = None
    roles_above: list[Named] = []
    """Their holders can still post."""
    job: RestoreJob | None = None


class MemberRef(GuildRef):
    user_id: Snowflake


class Approval(Model):
    user_id: Snowflake
    name: str
    approved_at: datetime
    roles: list[Named]
    """Those they had then. A role that they get later needs a new approval."""
    is_current: bool
    """They still have a factor that was approved."""


class NewElevation(GuildRef):
    minutes: Annotated[int, msgspec.Meta(ge=1, le=240)] = 15


class Elevation(Model):
    id: UUID
    guild_id: Snowflake
    user_id: Snowflake
    name: str
    permissions: list[str]
    started_at: datetime
    ends_at: datetime
    ended_at: datetime | None = None
    ended_by: Snowflake | None = None


class ElevationRef(GuildRef):
    elevation_id: UUID


class StaffStanding(Model):
    """What the caller can do here under the shield. Any member may ask."""

    guild_name: str
    is_shielded: bool
    former_permissions: list[str]
    """What an elevation gives."""
    is_approved: bool
    elevation: Elevation | None = None
    """The one that is running."""
    may_lock_down: bool = False
    categories: list[Named] = []
    """Where they may have Umbra make a channel."""
    channels: list[Named] = []
    """Those that they may have Umbra bin."""


class NewChannel(GuildRef):
    name: Annotated[str, msgspec.Meta(min_length=1, max_length=100)]
    type: Literal["text", "voice", "category"] = "text"
    category_id: Snowflake | None = None
    """The channel gets its overwrites."""


class ChannelRef(GuildRef):
    channel_id: Snowflake


class HeldBot(Model):
    bot_id: Snowflake
    name: str
    permissions: list[str]
    """What was taken."""
    held_at: datetime
    added_by: Snowflake | None = None


class BotApproval(GuildRef):
    bot_id: Snowflake
    is_excepted: bool = False
    """Without it, the bot gets back only what the shield leaves to everyone."""
    category_ids: IdList = []
    """Confines it to these."""


GET_EXPOSURE = Operation(
    "recovery", "exposure.get", ExposureQuery, Exposure, "Who can do lasting harm right now", 300
)
GET_SHIELD = Operation("recovery", "shield.get", GuildRef, Shield, "The state of the shield", 60)
PREVIEW_SHIELD = Operation(
    "recovery", "shield.preview", ShieldRequest, ShieldPreview, "What the shield would take", 300
)
RAISE_SHIELD = Operation(
    "recovery",
    "shield.raise",
    PreviewRef,
    RestoreJob,
    "Switch the shield on as previewed, or change its options. Code: `preview_outdated`",
    300,
)
LIFT_SHIELD = Operation(
    "recovery", "shield.lift", GuildRef, RestoreJob, "Give back all that the shield took", 300
)
GET_LOCKDOWN = Operation("recovery", "lockdown.get", GuildRef, Lockdown, "The state of a lockdown")
START_LOCKDOWN = Operation(
    "recovery",
    "lockdown.start",
    GuildRef,
    RestoreJob,
    "Stop posting, invites and DMs, and suspend dangerous power",
    300,
)
LIFT_LOCKDOWN = Operation(
    "recovery", "lockdown.lift", GuildRef, RestoreJob, "End a lockdown. Owner or delegate", 300
)
LIST_APPROVALS = Operation(
    "recovery", "approvals.list", GuildRef, Page[Approval], "Who may elevate", 60
)
APPROVE_ELEVATION = Operation(
    "recovery",
    "approvals.put",
    MemberRef,
    Approval,
    "Approve someone's present second factors for elevation. Code: `no_second_factor`",
)
WITHDRAW_APPROVAL = Operation(
    "recovery", "approvals.delete", MemberRef, Empty, "Withdraw it, and end their elevation", 60
)
GET_STAFF_STANDING = Operation(
    "recovery", "staff.standing", GuildRef, StaffStanding, "What the caller can do here", 60
)
ELEVATE = Operation(
    "recovery",
    "elevations.start",
    NewElevation,
    Elevation,
    "The caller's former power, for some minutes. Codes: `proof_required`, `not_approved`",
    60,
)
LIST_ELEVATIONS = Operation(
    "recovery", "elevations.list", GuildPageQuery, Page[Elevation], "Elevations, newest first"
)
END_ELEVATION = Operation(
    "recovery", "elevations.end", ElevationRef, Elevation, "End one early", 60
)
CREATE_CHANNEL = Operation(
    "recovery", "staff.create-channel", NewChannel, Named, "Have Umbra make a channel", 60
)
BIN_CHANNEL = Operation(
    "recovery", "staff.bin-channel", ChannelRef, RestoreJob, "Have Umbra bin a channel", 300
)
LIST_HELD_BOTS = Operation(
    "recovery", "held-bots.list", GuildRef, Page[HeldBot], "New bots that await approval"
)
APPROVE_BOT = Operation(
    "recovery", "held-bots.approve", BotApproval, RestoreJob, "Give a held bot its power", 300
)
