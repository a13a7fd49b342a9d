"""Events of the recovery service that are about power: the shield, elevation and lockdown."""

from datetime import datetime
from typing import Literal
from uuid import UUID

from umbra_contracts.base import Snowflake
from umbra_contracts.events.recovery import RecoveryEvent
from umbra_contracts.restore import Named, Notice
from umbra_contracts.shield import PowerChange


class ShieldRaised(RecoveryEvent):
    """The shield is going on, or its options have changed. It is sent before the first write."""

    changes: list[PowerChange]
    """The owner's list, for undoing the shield by hand. `keeps` is left out."""
    roles_above: list[Named] = []
    is_change: bool = False
    """It was on already."""


class ShieldLifted(RecoveryEvent):
    """The shield is going off."""


class ManagerRolesChanged(RecoveryEvent):
    """The roles that would have Manage Server, but for the shield or a lockdown.

    Their holders keep a manager's standing in Umbra.
    """

    role_ids: list[Snowflake]


class LockdownStarted(RecoveryEvent):
    """Posting, invites and DMs are being stopped, and dangerous power suspended."""

    roles_above: list[Named] = []
    changes: list[PowerChange] = []
    """The owner's list, for lifting it by hand."""


class LockdownLifted(RecoveryEvent):
    """A lockdown is being lifted."""


class SwitchUnfinished(RecoveryEvent):
    """Switching the shield or a lockdown, or approving a bot, did not do all that it should."""

    purpose: str
    """As in `RestoreJob.purpose`."""
    restore_job_id: UUID
    skipped: list[Notice] = []
    """The first few."""
    error: str | None = None


class PowerTakenBack(RecoveryEvent):
    """Someone other than the owner handed out shielded power. `actor_id` did, if that is known."""

    changes: list[PowerChange] = []
    """The first few."""
    members: list[Named] = []
    """The first few who were given a role, and have lost it again."""
    roles: list[Named] = []
    """The roles that they were given."""
    count: int


class BotHeld(RecoveryEvent):
    """A new bot was disarmed until the owner approves it. `actor_id` added it, if that is known."""

    bot: Named
    permissions: list[str]


class BotApproved(RecoveryEvent):
    """The owner gave a held bot its power."""

    bot: Named
    is_excepted: bool = False


class ElevationApproved(RecoveryEvent):
    """The owner approved someone's present second factors."""

    member: Named


class ElevationApprovalWithdrawn(RecoveryEvent):
    """Someone may no longer elevate."""

    member: Named


class ElevationEvent(RecoveryEvent):
    aggregate = ("elevation", "elevation_id")

    elevation_id: UUID
    member: Named


class ElevationStarted(ElevationEvent):
    """Someone proved a second factor, and has their former power until `ends_at`."""

    permissions: list[str]
    ends_at: datetime


class ElevationEnded(ElevationEvent):
    """They no longer have it."""

    reason: Literal["expired", "revoked", "suspect", "lockdown", "shield_off", "failed"]


class ChannelMadeForStaff(RecoveryEvent):
    """Umbra made a channel for `actor_id`, from whom the shield has taken that power."""

    channel: Named
