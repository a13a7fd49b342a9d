"""What is owed, and what each outcome of a charge does to the subscription."""

from datetime import datetime, timedelta
from uuid import UUID

import msgspec

from umbra_billing.generated.tables import AttemptsRow as Attempt
from umbra_billing.rules import lifecycle, upgrades
from umbra_billing.rules.agreement import Agreement, Change, Price, Schedule
from umbra_billing.rules.outcomes import Unpaid, is_unlisted
from umbra_billing.rules.periods import jitter, months_after, period_at
from umbra_contracts.entitlement import LEAST_CHARGE_KRW
from umbra_contracts.events import billing as events

_RETRY_AFTER = (timedelta(hours=24), timedelta(hours=48), timedelta(hours=72))
_RETRY_AFTER_OUR_FAULT = timedelta(hours=1)
_FREE_UNLISTED_FAILURES = 3
_BETWEEN_ALERTS = timedelta(days=1)


class Bill(msgspec.Struct, frozen=True):
    amount_krw: int
    covers_until: datetime
    is_scheduled: bool = True
    upgrade: Price | None = None


def first_bill(agreement: Agreement, now: datetime) -> Bill:
    return Bill(agreement.price.monthly_krw, months_after(now, 1))


def bill_due(agreement: Agreement, now: datetime) -> Bill | None:
    """Only ever for the current period: those that went by uncharged are not billed later."""
    schedule, due_at = agreement.schedule, agreement.next_charge_at
    if schedule is None or due_at is None or now < due_at:
        return None
    start, end = period_at(schedule.anchor, max(now, schedule.bill_from))
    share = agreement.price.monthly_krw * (end - max(start, schedule.bill_from)) // (end - start)
    return Bill(max(share, LEAST_CHARGE_KRW), end, is_scheduled=now >= schedule.charge_at)


def period_bought(old: Agreement, attempt: Attempt, now: datetime) -> datetime:
    """The end of the period paid for. The first month starts when the guild gets its plan."""
    return attempt.covers_until if old.schedule else months_after(now, 1)


def paid(old: Agreement, attempt: Attempt, now: datetime) -> Change:
    until = period_bought(old, attempt, now)
    if old.end_reason:
        return alert(old, attempt.id, "PAID_AFTER_END", now, always=True)
    if attempt.upgrade_monthly_krw is not None:
        return _upgrade_paid(old, attempt, attempt.upgrade_monthly_krw, now)
    if old.schedule and until <= old.schedule.paid_until:
        return alert(old, attempt.id, "PAID_TWICE", now, always=True)
    schedule = Schedule(
        anchor=old.schedule.anchor if old.schedule else now,
        paid_until=until,
        bill_from=until,
        charge_at=until + jitter(old.id),
    )
    new = old.but(schedule=schedule, is_successor=False, extra_try_at=None, alerted_at=None)
    change = Change(new.but(declines=0, unlisted_failures=0))
    if old.schedule is None:
        change = change.told(
            events.SubscriptionStarted, plan_code=old.price.plan_code, actor_id=old.payer_id
        )
    return _with_receipt(change, attempt, until)


def judged(old: Agreement, outcome: Unpaid) -> Unpaid:
    """A code that we do not know, and that keeps coming, is taken to be about the card."""
    persists = is_unlisted(outcome.code) and old.unlisted_failures >= _FREE_UNLISTED_FAILURES
    return Unpaid("declined", outcome.code) if persists else outcome


def unpaid(old: Agreement, attempt: Attempt, outcome: Unpaid, now: datetime) -> Change:
    code, is_decline = outcome.code, outcome.status == "declined"
    if attempt.upgrade_monthly_krw is None:
        return (_declined if is_decline else _failed)(old, attempt, code, now)
    change = Change(old).told(
        events.PlanUpgradeFailed,
        attempt_id=attempt.id,
        new_plan=attempt.plan_code,
        failure_code=code,
    )
    return change if is_decline else change.then(alert(old, attempt.id, code, now))


def unused_krw(attempt: Attempt, now: datetime) -> int:
    """What is left of a payment for the time that it has yet to cover."""
    if attempt.status != "succeeded" or attempt.covers_until <= max(now, attempt.created_at):
        return 0
    whole = attempt.covers_until - attempt.created_at
    share = attempt.amount_krw * min(attempt.covers_until - now, whole) // whole
    return max(share - attempt.refunded_krw, 0)


def _upgrade_paid(old: Agreement, attempt: Attempt, monthly_krw: int, now: datetime) -> Change:
    if not _is_owed(old, attempt):
        return alert(old, attempt.id, "PAID_TWICE", now, always=True)
    price = Price(plan_code=attempt.plan_code, monthly_krw=monthly_krw)
    return _with_receipt(upgrades.apply(old, price, attempt.id), attempt, attempt.covers_until)


def _with_receipt(change: Change, attempt: Attempt, until: datetime) -> Change:
    return change.told(
        events.PaymentSucceeded,
        attempt_id=attempt.id,
        new_period_end=until,
        amount_krw=attempt.amount_krw,
    )


def _declined(old: Agreement, attempt: Attempt, code: str, now: datetime) -> Change:
    if old.schedule is None:
        return _never_started(old, attempt, code)
    if old.end_reason or attempt.card_id != old.card_id:
        # The payer has moved on from that card, so its decline says nothing of the next.
        return Change(old)
    new = old.but(extra_try_at=None)
    # An extra try uses up none of the retries, but the first decline always starts them.
    if attempt.is_scheduled or not old.declines:
        new = new.but(declines=old.declines + 1)
        if new.declines > len(_RETRY_AFTER):
            ended = lifecycle.end(new, "payment_failed")
            return Change(ended.agreement).told(events.PaymentFailedFinal).then(ended)
        new = new.rescheduled(charge_at=now + _RETRY_AFTER[old.declines])
    return Change(new).told(
        events.PaymentFailed,
        attempt_id=attempt.id,
        retry_count=new.declines,
        next_retry_at=new.next_charge_at,
        failure_code=code,
    )


def _failed(old: Agreement, attempt: Attempt, code: str, now: datetime) -> Change:
    """No money moved, and the customer is not to blame."""
    if old.schedule is None:
        change = _never_started(old, attempt, code)
    elif not wants(old, attempt):
        return Change(old)
    else:
        again_at = now + _RETRY_AFTER_OUR_FAULT
        charge_at = max(old.schedule.charge_at, again_at)
        extra_try_at = again_at if again_at < charge_at else None
        new = old.rescheduled(charge_at=charge_at).but(extra_try_at=extra_try_at)
        change = Change(new.but(unlisted_failures=old.unlisted_failures + is_unlisted(code)))
    is_news = is_unlisted(code) and not old.unlisted_failures
    return change.then(alert(change.agreement, attempt.id, code, now, always=is_news))


def wants(agreement: Agreement, attempt: Attempt) -> bool:
    """Whether the order should still go through, if it has not already."""
    is_owed = _is_owed(agreement, attempt)
    return is_owed and agreement.is_chargeable and agreement.card_id == attempt.card_id


def _is_owed(agreement: Agreement, attempt: Attempt) -> bool:
    if (schedule := agreement.schedule) is None:
        return True
    if attempt.upgrade_monthly_krw is None:
        return schedule.paid_until < attempt.covers_until
    is_this_period = schedule.paid_until == attempt.covers_until
    return is_this_period and agreement.price.plan_code != attempt.plan_code


def alert(
    old: Agreement, attempt_id: UUID, code: str, now: datetime, *, always: bool = False
) -> Change:
    if not always and old.alerted_at and now - old.alerted_at < _BETWEEN_ALERTS:
        return Change(old)
    return Change(old.but(alerted_at=now)).told(
        events.PaymentNeedsOperator, attempt_id=attempt_id, failure_code=code
    )


def _never_started(old: Agreement, attempt: Attempt, code: str) -> Change:
    return Change(old.but(end_reason=old.end_reason or "payment_failed")).told(
        events.SubscriptionNotStarted, attempt_id=attempt.id, failure_code=code
    )
