"""A subscription, as billing shows it to other services and to its payer."""

from datetime import datetime
from typing import Literal
from uuid import UUID

from umbra_contracts.base import Model, Snowflake

SubscriptionStatus = Literal["pending", "active", "past_due", "suspended", "ended"]
BOT_KICKED, CARD_DELETED = "bot_kicked", "billing_key_deleted"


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
    """`bot_kicked`, `billing_key_deleted`, or both."""
    retry_count: int = 0
    end_reason: str | None = None
    """As in `SubscriptionEnded`."""
