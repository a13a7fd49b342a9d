"""Reads and writes subscriptions, and records what is known of each payment.

Whatever writes holds the guild's lock. Where the payer's lock is needed too, it is taken first.
"""

import logging
from datetime import datetime
from uuid import UUID

import msgspec

from umbra_billing.generated import attempts, refunds, subscriptions
from umbra_billing.generated.tables import AttemptsRow as Attempt
from umbra_billing.rules import charging, lifecycle, order_ids
from umbra_billing.rules.agreement import Agreement, Change
from umbra_billing.rules.outcomes import TossPayment, Unpaid, next_check, unpaid_on_record
from umbra_chassis.database import Database, Transaction
from umbra_chassis.ids import new_id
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


async def live_agreements(conn: Connection, guild_id: str) -> list[Agreement]:
    """The guild's subscription, and after it any successor whose first charge is not settled."""
    return [decode(row) for row in await subscriptions.list_live_of_guild(conn, guild_id=guild_id)]


async def orders_of(conn: Connection, owner: Agreement) -> list[Attempt]:
    return await attempts.list_of_subscription(
        conn, guild_id=owner.guild_id, subscription_id=owner.id
    )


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
        is_successor=new.is_successor,
    )
    for event in change.events:
        await tx.emit(msgspec.structs.replace(event, actor_id=event.actor_id or actor_id))
        if isinstance(event, PaymentNeedsOperator):
            log.error("Payment %s needs the operator: %s", event.attempt_id, event.failure_code)
    return new


async def open_order(
    tx: Transaction, owner: Agreement, bill: charging.Bill, now: datetime
) -> Attempt:
    prefix = order_ids.series(owner, bill.covers_until, is_upgrade=bill.upgrade is not None)
    number = order_ids.next_try(prefix, [each.order_id for each in await orders_of(tx.conn, owner)])
    return await add_order(tx.conn, owner, bill, f"{prefix}{number}", now, "pending")


async def add_order(
    conn: Connection,
    owner: Agreement,
    bill: charging.Bill,
    order_id: str,
    created_at: datetime,
    status: str,
) -> Attempt:
    """The order's id is also its idempotency key."""
    assert owner.card_id is not None
    order = await attempts.add(
        conn,
        id=new_id(),
        subscription_id=owner.id,
        guild_id=owner.guild_id,
        payer_id=owner.payer_id,
        card_id=owner.card_id,
        order_id=order_id,
        plan_code=(bill.upgrade or owner.price).plan_code,
        amount_krw=bill.amount_krw,
        covers_until=bill.covers_until,
        is_scheduled=bill.is_scheduled,
        created_at=created_at,
        check_at=next_check(created_at, created_at),
        upgrade_monthly_krw=bill.upgrade.monthly_krw if bill.upgrade else None,
        status=status,
    )
    assert order is not None
    return order


async def record_unpaid(tx: Transaction, order: Attempt, unpaid: Unpaid, now: datetime) -> None:
    """`order` must have been read under the lock."""
    if order.status == "pending":
        old = await agreement(tx.conn, order.subscription_id)
        unpaid = charging.judged(old, unpaid)
        await attempts.mark_unpaid(
            tx.conn, id=order.id, status=unpaid.status, failure_code=unpaid.code
        )
        await save(tx, charging.unpaid(old, order, unpaid, now))


async def record_payment(db: Database, known: Attempt, payment: TossPayment) -> Attempt:
    """Takes over what Toss itself says of an order. Saying it again, or late, changes nothing."""
    async with db.transaction(known.guild_id) as tx:
        order = await attempt(tx.conn, known.id)
        if payment.was_paid:
            await record_paid(tx, order, payment, db.clock())
        elif unpaid := unpaid_on_record(payment):
            await record_unpaid(tx, order, unpaid, db.clock())
        return await attempt(tx.conn, known.id)


async def record_paid(tx: Transaction, order: Attempt, toss: TossPayment, now: datetime) -> None:
    """`order` must have been read under the lock."""
    old = await agreement(tx.conn, order.subscription_id)
    change = Change(old)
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
    if old.is_successor and not change.agreement.is_successor:
        await _succeed(tx, change, now)
    else:
        await save(tx, change)


async def _succeed(tx: Transaction, started: Change, now: datetime) -> None:
    """The old subscription's end is told last, so the guild is never without a plan."""
    new = started.agreement
    others = [each for each in await live_agreements(tx.conn, new.guild_id) if each.id != new.id]
    endings = [lifecycle.end(each, "replaced") for each in others]
    for ending in endings:
        await save(tx, Change(ending.agreement))
    await save(tx, started)
    for ending in endings:
        await save(tx, ending, new.payer_id)
        for order in await orders_of(tx.conn, ending.agreement):
            if unused_krw := charging.unused_krw(order, now):
                await refunds.add_refund(
                    tx.conn,
                    id=new_id(),
                    attempt_id=order.id,
                    amount_krw=unused_krw,
                    reason="The unused time of a subscription that was replaced",
                    created_at=now,
                    check_at=now,
                )
