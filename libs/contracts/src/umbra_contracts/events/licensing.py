"""Events of the licensing service."""

from datetime import datetime
from uuid import UUID

from umbra_contracts.entitlement import Entitlement, Plan
from umbra_contracts.events.base import Event, GuildEvent


class LicenseEvent(GuildEvent):
    """Carries the whole entitlement as it stands after the change."""

    producer = "licensing"
    aggregate = ("license", "license_id")

    license_id: UUID
    entitlement: Entitlement


class LicenseGranted(LicenseEvent):
    """A guild got a new licence."""

    plan_code: str


class LicenseExtended(LicenseEvent):
    """The licence's end date moved."""

    new_expires_at: datetime | None


class LicenseUpgraded(LicenseEvent):
    """The licence moved to a higher plan."""

    old_plan: str
    new_plan: str


class LicenseDowngraded(LicenseEvent):
    """The licence moved to a lower plan."""

    old_plan: str
    new_plan: str


class LicenseSuspended(LicenseEvent):
    """The licence gives nothing for now."""

    reason: str


class LicenseResumed(LicenseEvent):
    """A suspended licence works again."""


class LicenseCanceled(LicenseEvent):
    """The licence ended with its guild."""


class LicenseTermsChanged(LicenseEvent):
    """The operator edited the plan that this licence is on."""


class PlanUpdated(Event):
    """A plan was created or edited. Billing learns prices from this."""

    producer = "licensing"
    aggregate = ("plan", "plan_code")

    plan_code: str
    plan: Plan

    @property
    def ordering_key(self) -> str:
        return "plans"
