"""The billing service: cards, subscriptions and payments. The acting user is the payer."""

from datetime import datetime
from typing import Annotated, Literal
from uuid import UUID

import msgspec

from umbra_contracts.api.operation import Operation
from umbra_contracts.base import Empty, GuildRef, Model, Page, PageSize, Snowflake
from umbra_contracts.subscription import Subscription

TossKey = Annotated[str, msgspec.Meta(min_length=1, max_length=300)]

# A charge may take Toss 60 s.
_CHARGE_TIMEOUT_S = 90


class Customer(Model):
    billing_enabled: bool
    customer_key: str
    client_key: str | None = None
    """Toss's public key, for the card window."""


class CardRegistration(Model):
    auth_key: TossKey
    customer_key: TossKey


class Card(Model):
    id: UUID
    company: str
    masked_number: str
    created_at: datetime


class CardRef(Model):
    billing_key_id: UUID


class NewSubscription(GuildRef):
    plan_code: str
    billing_key_id: UUID
    replace: bool = True
    """Whether the owner's request ends another payer's subscription, once it is paid."""


class SubscriptionRef(Model):
    subscription_id: UUID


class PlanChange(SubscriptionRef):
    plan_code: str
    agreed_krw: Annotated[int, msgspec.Meta(ge=0)] | None = None
    """The `charge_krw` that the payer was shown. An upgrade that costs more is refused."""


class CardChange(SubscriptionRef):
    billing_key_id: UUID


class UpgradeQuote(Model):
    plan_code: str
    charge_krw: int
    """Charged at once, for the time until `covers_until`."""
    covers_until: datetime
    monthly_price_krw: int


class GuildSubscription(Model):
    subscribed: bool
    subscription: Subscription | None
    """Shown to its payer and the operator alone."""
    upgrades: list[UpgradeQuote] = []
    """What each higher plan would cost now. Empty while the subscription cannot be upgraded."""
    may_replace: bool = False
    """The caller owns the guild, and somebody else pays."""


class Payment(Model):
    id: UUID
    subscription_id: UUID
    guild_id: Snowflake
    order_id: str
    plan_code: str
    amount_krw: int
    refunded_krw: int
    status: Literal["pending", "succeeded", "declined", "failed"]
    failure_code: str | None
    receipt_url: str | None
    created_at: datetime
    covers_until: datetime | None = None
    """The end of the period it pays for."""
    is_upgrade: bool = False


class PaymentQuery(Model):
    guild_id: Snowflake | None = None
    cursor: str | None = None
    limit: PageSize = 50


class Refund(Model):
    payment_id: UUID
    amount_krw: Annotated[int, msgspec.Meta(ge=1)] | None = None
    """All that is left, when not given."""
    reason: Annotated[str, msgspec.Meta(min_length=1, max_length=150)]


class ReconciliationQuery(PaymentQuery):
    since: Annotated[datetime, msgspec.Meta(tz=True)] | None = None
    limit: PageSize = 20


class Difference(Model):
    payment_id: UUID
    guild_id: Snowflake
    order_id: str
    ours: str
    toss: str
    resolved: bool
    """Our record now agrees with Toss, and nothing is left for the operator to do."""


class Reconciliation(Model):
    checked: int
    differences: list[Difference]
    next_cursor: str | None = None


class Recovery(Model):
    found: list[Payment]
    """Orders that Toss has and the backup lacked."""
    unconfirmed: list[Subscription]
    """Their renewal was due and Toss has no payment, so the payer may have cancelled."""
    subscriptions_left: int


class KeyRotation(Model):
    resealed: int
    unreadable: list[UUID]
    """Cards that no key in `UMBRA_ENCRYPTION_KEYS` opens."""


class BillingStatus(Model):
    billing_enabled: bool
    live_subscriptions: int
    overdue_subscriptions: int
    """Those that billing should have acted on more than an hour ago."""
    unsettled_payments: int
    unsettled_refunds: int
    unverified_webhooks: int
    charging_waits_since: datetime | None = None
    """When a backup was loaded, until the operator has reconciled."""
    daily_reconciliation_at: datetime | None = None


class Webhook(Model):
    transmission_id: str | None
    body: bytes


GET_CUSTOMER = Operation("billing", "customers.get", Empty, Customer, "The payer's Toss identity")
REGISTER_CARD = Operation(
    "billing", "cards.register", CardRegistration, Card, "Trade an auth key for a card", 45
)
LIST_CARDS = Operation("billing", "cards.list", Empty, Page[Card], "The payer's cards")
DELETE_CARD = Operation("billing", "cards.delete", CardRef, Empty, "Remove a card", 45)
SUBSCRIBE = Operation(
    "billing",
    "subscriptions.start",
    NewSubscription,
    Subscription,
    "Subscribe and charge. The status is `pending` while the outcome is unknown",
    _CHARGE_TIMEOUT_S,
)
LIST_SUBSCRIPTIONS = Operation(
    "billing", "subscriptions.list", Empty, Page[Subscription], "The payer's subscriptions"
)
GET_GUILD_SUBSCRIPTION = Operation(
    "billing", "subscriptions.of-guild", GuildRef, GuildSubscription, "A guild's live subscription"
)
CHANGE_PLAN = Operation(
    "billing",
    "subscriptions.change-plan",
    PlanChange,
    Subscription,
    "Upgrade and charge the difference, or downgrade",
    _CHARGE_TIMEOUT_S,
)
CHANGE_CARD = Operation(
    "billing",
    "subscriptions.change-card",
    CardChange,
    Subscription,
    "Use another card, and retry a past-due charge with it",
    _CHARGE_TIMEOUT_S,
)
CANCEL = Operation(
    "billing", "subscriptions.cancel", SubscriptionRef, Subscription, "Stop at the period's end"
)
WITHDRAW_CHANGE = Operation(
    "billing",
    "subscriptions.withdraw",
    SubscriptionRef,
    Subscription,
    "Take back a cancellation or a downgrade",
)
LIST_PAYMENTS = Operation(
    "billing", "payments.list", PaymentQuery, Page[Payment], "The payer's payments, newest first"
)
RECEIVE_WEBHOOK = Operation("billing", "webhooks.toss", Webhook, Empty, "Store a hint from Toss", 8)
GET_STATUS = Operation("billing", "status.get", Empty, BillingStatus, "What billing has in hand")
END_SUBSCRIPTION = Operation(
    "billing", "subscriptions.end", GuildRef, Subscription, "End a guild's subscription now"
)
REFUND = Operation(
    "billing", "payments.refund", Refund, Payment, "Return money to the card", _CHARGE_TIMEOUT_S
)
RECONCILE = Operation(
    "billing",
    "payments.reconcile",
    ReconciliationQuery,
    Reconciliation,
    "Compare payments with Toss's records, and take over what Toss knows better",
    600,
)
RECOVER_ORDERS = Operation(
    "billing",
    "payments.recover",
    Empty,
    Recovery,
    "After a backup is loaded, search Toss for the lost orders of the next few subscriptions",
    600,
)
RESUME_CHARGING = Operation(
    "billing", "charging.resume", Empty, Empty, "Charge again, once the lost orders are recovered"
)
ROTATE_KEYS = Operation(
    "billing", "cards.reseal", Empty, KeyRotation, "Encrypt billing keys under the newest key", 600
)
