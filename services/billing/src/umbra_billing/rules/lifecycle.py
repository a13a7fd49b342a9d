"""How a subscription changes when its payer acts, Umbra leaves the guild, or a period ends."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from uuid import UUID

from umbra_billing.rules.agreement import Agreement, Change, Price, Schedule
from umbra_billing.rules.periods import jitter, period_at
from umbra_contracts.entitlement import Plan
from umbra_contracts.errors import Conflict, Invalid
from umbra_contracts.events import billing as events
from umbra_contracts.subscription import CARD_DELETED, UNCONFIRMED

_SHORTEST_BILLED = timedelta(days=1)
_NOTICE_AFTER_LOAD = timedelta(days=3)


def plan_for_sale(plans: Mapping[str, Plan], code: str) -> Plan:
    for_sale = ", ".join(plan.code for plan in plans.values() if plan.monthly_price_krw)
    if (plan := plans.get(code.strip().upper())) is None:
        raise Invalid(f"There is no such plan. Choose from {for_sale}.", code="unknown_plan")
    if not plan.monthly_price_krw:
        raise Invalid(
            f"{plan.code} is not for sale. Choose from {for_sale}, or cancel to stop paying.",
            code="plan_not_for_sale",
        )
    return plan


def is_upgrade(old: Agreement, plans: Mapping[str, Plan], plan: Plan) -> bool:
    return plan.rank > plans[old.price.plan_code].rank


def require_changeable(old: Agreement) -> None:
    _running(old)
    if old.cancels:
        raise Conflict(
            "This subscription is set to end. Withdraw the cancellation first.",
            code="cancellation_pending",
        )


def downgrade(old: Agreement, plan: Plan) -> Change:
    """Choosing the present plan takes a downgrade back."""
    if plan.code == old.price.plan_code:
        return withdraw(old) if old.next_price else Change(old)
    if old.next_price and old.next_price.plan_code == plan.code:
        return Change(old)
    return Change(old.but(next_price=Price.of(plan))).told(
        events.PlanDowngraded,
        effective_at=_running(old).paid_until,
        old_plan=old.price.plan_code,
        new_plan=plan.code,
    )


def cancel(old: Agreement, now: datetime) -> Change:
    schedule = _running(old)
    if old.cancels:
        return Change(old)
    return Change(old.but(cancels=True)).told(
        events.SubscriptionCanceled, cancel_at_period_end=schedule.paid_until > now
    )


def withdraw(old: Agreement) -> Change:
    """Where there are both, the cancellation goes and the downgrade stays."""
    _running(old)
    if not (old.cancels or old.next_price):
        raise Conflict("No cancellation or downgrade is waiting.", code="nothing_to_withdraw")
    new = old.but(cancels=False) if old.cancels else old.but(next_price=None)
    return Change(new).told(events.SubscriptionChangeWithdrawn)


def change_card(old: Agreement, card_id: UUID, now: datetime) -> Change:
    """Choosing the same card again is how a payer asks for a retry."""
    _running(old)
    change = Change(old)
    if card_id != old.card_id:
        moved = old.but(card_id=card_id, unlisted_failures=0)
        change = Change(moved).told(events.SubscriptionCardChanged)
    for reason in (CARD_DELETED, UNCONFIRMED):
        change = change.then(resume(change.agreement, reason, now))
    new = change.agreement
    if new.is_chargeable and _running(new).bill_from <= now:
        return change.then(Change(new.but(extra_try_at=now)))
    return change


def lose_card(old: Agreement) -> Change:
    """Choosing the next card will also confirm the subscription."""
    return suspend(old.but(card_id=None, suspensions=old.suspensions - {UNCONFIRMED}), CARD_DELETED)


def suspend(old: Agreement, reason: str) -> Change:
    change = Change(old.but(suspensions=old.suspensions | {reason}))
    if reason in old.suspensions or old.schedule is None:
        return change
    return change.told(events.SubscriptionSuspended, reason=reason)


def resume(old: Agreement, reason: str, at: datetime) -> Change:
    """The renewal day stays. If one passed meanwhile, only the rest of that period is owed."""
    new = old.but(suspensions=old.suspensions - {reason})
    if reason not in old.suspensions or (schedule := new.schedule) is None:
        return Change(new)
    if new.suspensions:
        return Change(new).told(events.SubscriptionSuspended, reason=min(new.suspensions))
    if at > schedule.bill_from:
        _, period_end = period_at(schedule.anchor, at)
        bill_from = period_end if period_end - at < _SHORTEST_BILLED else at
        charge_at = max(schedule.charge_at, bill_from + jitter(new.id))
        new = new.rescheduled(bill_from=bill_from, charge_at=charge_at).but(extra_try_at=None)
    return Change(new).told(events.SubscriptionResumed)


def end(old: Agreement, reason: str) -> Change:
    change = Change(old.but(end_reason=reason, suspensions=frozenset(), next_price=None))
    return change.told(events.SubscriptionEnded, reason=reason) if old.schedule else change


def after_load(old: Agreement, loaded_at: datetime, now: datetime) -> Change:
    """The backup may lack a cancellation. A renewal that was due and never paid points to one."""
    new, schedule = old.but(checked_load=loaded_at), old.schedule
    if schedule is None or old.end_reason or old.checked_load == loaded_at:
        return Change(new)
    if new.is_chargeable and schedule.charge_at <= loaded_at:
        return suspend(new, UNCONFIRMED)
    new = new.rescheduled(charge_at=max(schedule.charge_at, now + _NOTICE_AFTER_LOAD))
    return Change(new.but(extra_try_at=None)).told(events.SubscriptionRolledBack)


def is_abandoned(agreement: Agreement, now: datetime) -> bool:
    """Whether it is out of paid time and waits for a card, so that someone else may pay."""
    schedule = agreement.schedule
    is_waiting = agreement.card_id is None or UNCONFIRMED in agreement.suspensions
    return is_waiting and schedule is not None and schedule.paid_until <= now


def close_period(old: Agreement, now: datetime) -> Change:
    """Applies what was waiting for the period's end. An open order may yet move that end."""
    if old.end_reason or old.schedule is None or now < old.schedule.paid_until:
        return Change(old)
    if old.cancels:
        return end(old, "canceled")
    if old.next_price is None:
        return Change(old)
    return Change(old.but(price=old.next_price, next_price=None)).told(
        events.PlanDowngradeApplied,
        old_plan=old.price.plan_code,
        new_plan=old.next_price.plan_code,
    )


def _running(agreement: Agreement) -> Schedule:
    if agreement.end_reason:
        raise Conflict("This subscription has ended.", code="subscription_ended")
    if agreement.schedule is None:
        raise Conflict(
            "The first payment is still being confirmed. Try again in a moment.",
            code="subscription_pending",
        )
    return agreement.schedule
