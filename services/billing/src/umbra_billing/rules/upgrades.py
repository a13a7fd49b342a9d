"""An upgrade costs the difference for the rest of the period, and applies once that is paid."""

from datetime import datetime, timedelta
from math import ceil
from uuid import UUID

from umbra_billing.rules.agreement import Agreement, Change, Price
from umbra_billing.rules.periods import period_at
from umbra_contracts.api.billing import UpgradeQuote
from umbra_contracts.entitlement import LEAST_CHARGE_KRW, Plan
from umbra_contracts.errors import Conflict
from umbra_contracts.events.billing import PlanUpgraded

_DAY = timedelta(days=1)


def quote(agreement: Agreement, plan: Plan, now: datetime) -> UpgradeQuote:
    """By whole days, today included, so that the amount holds while the payer reads it."""
    schedule = agreement.schedule
    if agreement.suspensions:
        raise Conflict(
            "This subscription is paused. It can be upgraded once it runs again.",
            code="subscription_suspended",
        )
    if schedule is None or schedule.paid_until <= now:
        raise Conflict(
            "The renewal has to be paid first. Then the plan can be upgraded.", code="renewal_due"
        )
    start, end = period_at(schedule.anchor, schedule.paid_until - _DAY)
    days = (end - start) // _DAY
    days_left = min(ceil((end - now) / _DAY), days)
    amount = (plan.monthly_price_krw - agreement.price.monthly_krw) * days_left // days
    return UpgradeQuote(
        plan_code=plan.code,
        charge_krw=amount if amount >= LEAST_CHARGE_KRW else 0,
        covers_until=schedule.paid_until,
        monthly_price_krw=plan.monthly_price_krw,
    )


def apply(old: Agreement, price: Price, attempt_id: UUID | None = None) -> Change:
    return Change(old.but(price=price, next_price=None)).told(
        PlanUpgraded,
        old_plan=old.price.plan_code,
        new_plan=price.plan_code,
        attempt_id=attempt_id,
        actor_id=old.payer_id,
    )
