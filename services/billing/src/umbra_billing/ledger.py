"""Reads and writes subscriptions, and records what is known of each payment.

Whatever writes holds the guild's lock. Where the payer's lock is needed too, it is taken first.
"""

import logging
from datetime import datetime
from uuid import UUID

import msgspec

from umbra_billing.generated import attempts, subscriptions
from umbra_billing.generated.tables import AttemptsRow as Attempt
from umbra_billing.rules import charging
from umbra_billing.rules.agreement import Agreement, Change
from umbra_billing.rules.outcomes import TossPayment, Unpaid, unpaid_on_record
from umbra_chassis.database import Database, Transaction
from umbra_chassis.sql import Connection
from umbra_contracts.entitlement import DEFAULT_PLANS, Plan
from umbra_contracts.errors import NotFound
from umbra_contracts.events.billing import PaymentNeedsOperator, PaymentRefunded

log = logging.getLogger(__name__)


def decode(stored: bytes) -> Agreement:
    return msgspec.json.decode(stored, type=Agreement)


def no_such_subscription() -> NotFound:
    return NotFound("There is no such subscription.", code="subscription_not_found")


async def plans(conn: Connection) -> dict[str, Plan]:
    edited = [msgspec.json.decode(row, type=Plan) for row in await subscriptions.list_plans(conn)]
    return DEFAULT_PLANS | {plan.code: plan for plan in edited}


async def agreement(conn: Connection, subscription_id: UUID) -> Agreement:
    if stored := await subscriptions.get_agreement(conn, id=subscription_id):
        return decode(stored)
    raise no_such_subscription()


async def live_agreement(conn: Connection, guild_id: str) -> Agreement | None:
    stored = await subscriptions.get_live(conn, guild_id=guild_id)
    return decode(stored) if stored else None


async def attempt(conn: Connection, attempt_id: UUID) -> Attempt:
    if row := await attempts.get(conn, id=attempt_id):
        return row
    raise NotFound(f"There is no payment {attempt_id}.", code="payment_not_found")


async def save(tx: Transaction, change: Change, actor_id: str | None = None) -> Agreement:
    new = change.agreement
    await subscriptions.save(
        tx.conn,
        id=new.id,
        guild_id=new.guild_id,
        payer_id=new.payer_id,
        card_id=new.card_id,
        is_live=new.end_reason is None,
        due_at=new.due_at,
        agreement=new,
    )
    for event in change.events:
        await tx.emit(msgspec.structs.replace(event, actor_id=event.actor_id or actor_id))
        if isinstance(event, PaymentNeedsOperator):
            log.error("Payment %s needs the operator: %s", event.attempt_id, event.failure_code)
    return new


async def record_unpaid(tx: Transaction, order: Attempt, unpaid: Unpaid, now: datetime) -> None:
    """`order` must have been read under the lock."""
    if order.status == "pending":
        await attempts.mark_unpaid(
            tx.conn, id=order.id, status=unpaid.status, failure_code=unpaid.code
        )
        rule = charging.declined if unpaid.status == "declined" else charging.failed
        old = await agreement(tx.conn, order.subscription_id)
        await save(tx, rule(old, order, unpaid.code, now))


async def record_payment(db: Database, known: Attempt, payment: TossPayment) -> Attempt:
    """Takes over what Toss itself says of an order. Saying it again, or late, changes nothing."""
    async with db.transaction(known.guild_id) as tx:
        order = await attempt(tx.conn, known.id)
        if payment.was_paid:
            await _record_paid(tx, order, payment, db.clock())
        elif unpaid := unpaid_on_record(payment):
            await record_unpaid(tx, order, unpaid, db.clock())
        return await attempt(tx.conn, known.id)


async def _record_paid(tx: Transaction, order: Attempt, toss: TossPayment, now: datetime) -> None:
    change = Change(await agreement(tx.conn, order.subscription_id))
    if order.status != "succeeded":
        url = toss.receipt.url if toss.receipt else None
        await attempts.mark_paid(
            tx.conn,
            id=order.id,
            payment_key=toss.payment_key,
            receipt_url=url if url and url.startswith(("https://", "http://")) else None,
            covers_until=charging.period_bought(change.agreement, order, now),
        )
        change = charging.paid(change.agreement, order, now)
    if (refunded := min(toss.refunded_krw, order.amount_krw)) > order.refunded_krw:
        await attempts.set_refunded(tx.conn, id=order.id, refunded_krw=refunded)
        change = change.told(
            PaymentRefunded, attempt_id=order.id, amount_krw=refunded - order.refunded_krw
        )
    await save(tx, change)
