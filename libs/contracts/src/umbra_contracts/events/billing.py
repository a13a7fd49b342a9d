"""Events of the billing service. None holds a billing key."""

from datetime import datetime
from uuid import UUID

from umbra_contracts.events.base import GuildEvent, UserEvent
from umbra_contracts.subscription import Subscription

# Codes of `PaymentNeedsOperator` that are about no failed charge.
BACKUP_LOADED = "BACKUP_LOADED"
RECORDS_DIFFER, RECORD_CORRECTED = "RECORDS_DIFFER", "RECORD_CORRECTED"


class BillingKeyEvent(UserEvent):
    producer = "billing"
    aggregate = ("billing_key", "billing_key_id")

    billing_key_id: UUID
    """Umbra's id for the card, not Toss's key."""


class BillingKeyIssued(BillingKeyEvent):
    """A user registered a card."""


class BillingKeyDeleted(BillingKeyEvent):
    """A card was removed. Each subscription that used it gets an event of its own."""


class SubscriptionEvent(GuildEvent):
    """Carries the whole subscription as it stands after the change."""

    producer = "billing"
    aggregate = ("subscription", "subscription_id")

    subscription_id: UUID
    subscription: Subscription


class SubscriptionStarted(SubscriptionEvent):
    """The first charge succeeded."""

    plan_code: str


class SubscriptionNotStarted(SubscriptionEvent):
    """The first charge took no money, so the subscription never began."""

    attempt_id: UUID
    failure_code: str


class PaymentSucceeded(SubscriptionEvent):
    """A charge succeeded."""

    attempt_id: UUID
    new_period_end: datetime
    amount_krw: int


class PaymentFailed(SubscriptionEvent):
    """A renewal was declined and will be retried."""

    attempt_id: UUID
    retry_count: int
    next_retry_at: datetime | None = None
    failure_code: str = ""


class PaymentFailedFinal(SubscriptionEvent):
    """The fourth decline. `SubscriptionEnded` follows."""


class PaymentRefunded(SubscriptionEvent):
    """All or part of a payment was returned."""

    attempt_id: UUID
    amount_krw: int


class PaymentNeedsOperator(SubscriptionEvent):
    """A charge failed through no fault of the customer, is in doubt, or waits after a backup."""

    attempt_id: UUID
    failure_code: str


class SubscriptionCanceled(SubscriptionEvent):
    """The payer asked to stop."""

    cancel_at_period_end: bool


class SubscriptionChangeWithdrawn(SubscriptionEvent):
    """The payer took back a cancellation or a downgrade."""


class SubscriptionCardChanged(SubscriptionEvent):
    """The payer chose another card."""


class SubscriptionSuspended(SubscriptionEvent):
    """Charging stopped because the bot was kicked, the card deleted, or a backup loaded."""

    reason: str


class SubscriptionResumed(SubscriptionEvent):
    """Charging goes on, on the old schedule."""


class SubscriptionRolledBack(SubscriptionEvent):
    """A backup was loaded, so what the payer changed after it was made is lost."""


class SubscriptionEnded(SubscriptionEvent):
    """The subscription is over."""

    reason: str
    """`canceled`, `payment_failed`, `guild_deleted`, `replaced` or `operator`."""


class PlanUpgraded(SubscriptionEvent):
    """A higher plan applies at once."""

    old_plan: str
    new_plan: str
    attempt_id: UUID | None = None
    """The payment of the difference, unless there was none to pay."""


class PlanUpgradeFailed(SubscriptionEvent):
    """The difference was not paid, so the plan stays."""

    attempt_id: UUID
    new_plan: str
    failure_code: str


class PlanDowngraded(SubscriptionEvent):
    """A lower plan will apply at `effective_at`."""

    old_plan: str
    new_plan: str
    effective_at: datetime


class PlanDowngradeApplied(SubscriptionEvent):
    """The period ended, and the lower plan took over."""

    old_plan: str
    new_plan: str
