"""A subscription, as billing shows it to other services and to its payer."""

from datetime import datetime
from typing import Literal
from uuid import UUID

from umbra_contracts.base import Model, Snowflake

SubscriptionStatus = Literal["pending", "active", "past_due", "suspended", "ended"]
BOT_KICKED, CARD_DELETED = "bot_kicked", "billing_key_deleted"
UNCONFIRMED = "unconfirmed"
"""A loaded backup may have lost a cancellation, so the payer has to choose a card again."""
CARD_UNUSABLE = frozenset(
    {
        "INVALID_CARD_LOST_OR_STOLEN",
        "INVALID_STOPPED_CARD",
        "INVALID_CARD_EXPIRATION",
        "INVALID_CARD_NUMBER",
        "NOT_SUPPORTED_CARD_TYPE",
        "NOT_REGISTERED_CARD_COMPANY",
        "INVALID_BILL_KEY_REQUEST",
        "INVALID_BILLING_AUTH",
        "ALREADY_REMOVED_BILLING_KEY",
        "EXCEED_MAX_AUTH_COUNT",
        "NOT_FOUND_BILLING",
    }
)
"""Toss's declines that waiting does not cure: the payer has to register a card."""


class Subscription(Model):
    id: UUID
    guild_id: Snowflake
    payer_id: Snowflake
    plan_code: str
    status: SubscriptionStatus
    billing_key_id: UUID | None = None
    price_krw: int = 0
    """What the next charge will be."""
    current_period_end: datetime | None = None
    next_charge_at: datetime | None = None
    cancel_at_period_end: bool = False
    pending_plan_code: str | None = None
    """A downgrade that applies at the period's end."""
    suspension_reasons: list[str] = []
    """Any of `bot_kicked`, `billing_key_deleted` and `unconfirmed`."""
    retry_count: int = 0
    end_reason: str | None = None
    """As in `SubscriptionEnded`."""
