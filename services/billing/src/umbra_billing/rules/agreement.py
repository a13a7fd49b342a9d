"""A subscription's whole state, and a change to it with the events that tell of it."""

from datetime import datetime
from typing import Any, Self
from uuid import UUID

import msgspec

from umbra_contracts.base import Model
from umbra_contracts.entitlement import Plan
from umbra_contracts.events.billing import SubscriptionEvent
from umbra_contracts.subscription import Subscription, SubscriptionStatus


class Price(Model):
    """As it was when the payer chose the plan. A later edit of the plan does not reach it."""

    plan_code: str
    monthly_krw: int

    @classmethod
    def of(cls, plan: Plan) -> Self:
        return cls(plan_code=plan.code, monthly_krw=plan.monthly_price_krw)


class Schedule(Model):
    anchor: datetime
    """The first charge, whose day of the month every period keeps."""
    paid_until: datetime
    bill_from: datetime
    """Later than `paid_until` when the time between was spent suspended."""
    charge_at: datetime


class Agreement(Model):
    id: UUID
    guild_id: str
    payer_id: str
    card_id: UUID | None
    price: Price
    next_price: Price | None = None
    schedule: Schedule | None = None
    """None until the first charge succeeds."""
    declines: int = 0
    extra_try_at: datetime | None = None
    cancels: bool = False
    suspensions: frozenset[str] = frozenset()
    end_reason: str | None = None
    alerted_at: datetime | None = None
    unlisted_failures: int = 0
    """Tries on this card, since the last payment, that failed with a code we do not know."""
    is_successor: bool = False
    """Its first payment ends the guild's other subscription."""
    checked_load: datetime | None = None
    """The load of a backup after which Toss was last searched for its orders."""

    @property
    def status(self) -> SubscriptionStatus:
        if self.end_reason:
            return "ended"
        if self.schedule is None:
            return "pending"
        if self.suspensions:
            return "suspended"
        return "past_due" if self.declines else "active"

    @property
    def is_chargeable(self) -> bool:
        return not (self.end_reason or self.suspensions or self.cancels)

    @property
    def next_charge_at(self) -> datetime | None:
        if self.schedule is None or not self.is_chargeable:
            return None
        return self.extra_try_at or self.schedule.charge_at

    @property
    def due_at(self) -> datetime | None:
        """When time alone will next change something."""
        if self.schedule and not self.end_reason and (self.cancels or self.next_price):
            return self.schedule.paid_until
        return self.next_charge_at

    def but(self, **changes: Any) -> Self:
        return msgspec.structs.replace(self, **changes)

    def rescheduled(self, **changes: datetime) -> Self:
        assert self.schedule is not None
        return self.but(schedule=msgspec.structs.replace(self.schedule, **changes))

    def view(self) -> Subscription:
        return Subscription(
            id=self.id,
            guild_id=self.guild_id,
            payer_id=self.payer_id,
            plan_code=self.price.plan_code,
            status=self.status,
            billing_key_id=self.card_id,
            price_krw=(self.next_price or self.price).monthly_krw,
            current_period_end=self.schedule.paid_until if self.schedule else None,
            next_charge_at=self.next_charge_at,
            cancel_at_period_end=self.cancels,
            pending_plan_code=self.next_price.plan_code if self.next_price else None,
            suspension_reasons=sorted(self.suspensions),
            retry_count=self.declines,
            end_reason=self.end_reason,
        )


class Change(msgspec.Struct, frozen=True):
    agreement: Agreement
    events: tuple[SubscriptionEvent, ...] = ()

    def told(self, kind: type[SubscriptionEvent], **fields: Any) -> "Change":
        """With one more event, which carries the subscription as it now stands."""
        view = self.agreement.view()
        event = kind(guild_id=view.guild_id, subscription_id=view.id, subscription=view, **fields)
        return Change(self.agreement, (*self.events, event))

    def then(self, later: "Change") -> "Change":
        return Change(later.agreement, self.events + later.events)
