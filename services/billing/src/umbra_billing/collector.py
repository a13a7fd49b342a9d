"""Charges cards, once.

An order is committed, with its id and idempotency key, before Toss hears of it, and a subscription
has one open order at most. Until Toss has said what became of that order, all that anyone may do is
look it up or send it again unchanged. Both are harmless, so replicas need no lease on it, and a
crash at any point leaves nothing but an open order.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from datetime import datetime
from functools import partial
from uuid import UUID, uuid4

from umbra_billing import ledger
from umbra_billing.cards import Cards
from umbra_billing.generated import attempts, subscriptions
from umbra_billing.generated.tables import AttemptsRow as Attempt
from umbra_billing.rules import charging, lifecycle, outcomes
from umbra_billing.rules.agreement import Agreement
from umbra_billing.rules.outcomes import Refused, TossPayment, Unpaid
from umbra_billing.toss import Toss
from umbra_chassis.crypto import CannotDecrypt
from umbra_chassis.database import Database, Transaction
from umbra_chassis.ids import new_id
from umbra_chassis.loops import report_failure

log = logging.getLogger(__name__)

_AT_ONCE = 8


class Collector:
    def __init__(self, db: Database, toss: Toss, cards: Cards) -> None:
        self._db = db
        self._toss = toss
        self._cards = cards
        self._slots = asyncio.Semaphore(_AT_ONCE)
        self._in_hand: set[UUID] = set()
        """Spares Toss and the database repeated work. Correctness does not rest on it."""

    async def collect_due(self) -> None:
        """Settles open orders, and acts on every subscription whose time has come."""
        now = self._db.clock()
        async with self._db.connection() as conn:
            unsettled = await attempts.list_to_check(conn, check_at=now)
            due = await subscriptions.list_due(conn, now=now)
        await asyncio.gather(
            *(self._in_turn(order.id, partial(self._check, order)) for order in unsettled),
            *(self._in_turn(each, partial(self.advance, each)) for each in due),
        )

    async def advance(self, subscription_id: UUID) -> None:
        """Closes the period and charges, so far as either is due."""
        async with self._db.transaction() as tx:
            await tx.lock([(await ledger.agreement(tx.conn, subscription_id)).guild_id])
            if await attempts.get_open(tx.conn, subscription_id=subscription_id):
                return
            old, now = await ledger.agreement(tx.conn, subscription_id), self._db.clock()
            agreement = await ledger.save(tx, lifecycle.close_period(old, now))
            if (bill := charging.bill_due(agreement, now)) is None:
                return
            order = await open_order(tx, agreement, bill, now)
        await self.charge(order)

    async def charge(self, order: Attempt) -> None:
        """The first send of a committed order."""
        self._in_hand.add(order.id)
        try:
            if not await self._send(order):
                await self._look_up(order)
        finally:
            self._in_hand.discard(order.id)

    async def _in_turn(self, key: UUID, work: Callable[[], Awaitable[None]]) -> None:
        if key in self._in_hand:
            return
        self._in_hand.add(key)
        try:
            async with self._slots:
                await work()
        except Exception as error:
            report_failure(f"Collecting for {key}", error)
        finally:
            self._in_hand.discard(key)

    async def _send(self, order: Attempt) -> bool:
        """Whether that settled the order."""
        try:
            billing_key, customer_key = await self._cards.credentials(order.card_id)
        except CannotDecrypt:
            reply: TossPayment | Refused = Refused(outcomes.KEY_UNREADABLE)
        else:
            reply = await self._toss.charge(
                billing_key,
                customer_key=customer_key,
                order_id=order.order_id,
                order_name=f"Umbra {order.plan_code.title()} ({order.guild_id})",
                amount_krw=order.amount_krw,
                key=order.idempotency_key,
            )
        if isinstance(reply, TossPayment):
            return (await ledger.record_payment(self._db, order, reply)).status != "pending"
        async with self._db.transaction(order.guild_id) as tx:
            order = await ledger.attempt(tx.conn, order.id)
            if unpaid := outcomes.unpaid_by_reply(reply, order):
                await ledger.record_unpaid(tx, order, unpaid, self._db.clock())
                return True
        log.warning("The outcome of payment %s is unknown: %s", order.id, reply.code)
        return False

    async def _look_up(self, order: Attempt) -> TossPayment | Refused:
        found = await self._toss.look_up(order.order_id)
        if isinstance(found, TossPayment):
            await ledger.record_payment(self._db, order, found)
        return found

    async def _check(self, seen: Attempt) -> None:
        # Read before the look-up: "not found" speaks only of sends that were over by then.
        asked_at = self._db.clock()
        next_at = outcomes.next_check(seen.created_at, asked_at)
        async with self._db.connection() as conn:
            if not await attempts.claim_check(
                conn, id=seen.id, seen=seen.check_at, next_at=next_at
            ):
                return
        found = await self._look_up(seen)
        async with self._db.transaction(seen.guild_id) as tx:
            order, now = await ledger.attempt(tx.conn, seen.id), self._db.clock()
            if order.status != "pending":
                return
            agreement, step = await ledger.agreement(tx.conn, order.subscription_id), "wait"
            if found == Refused(outcomes.NOT_FOUND):
                is_wanted = charging.wants(agreement, order)
                step = outcomes.when_not_found(order, asked_at, is_wanted=is_wanted)
            if step == "give_up":
                await ledger.record_unpaid(tx, order, Unpaid("failed", "NOT_CHARGED"), now)
            elif step == "resend":
                await attempts.count_send(tx.conn, id=order.id, last_sent_at=now)
            elif now - order.created_at > outcomes.UNKNOWN_TOO_LONG:
                await ledger.save(tx, charging.alert(agreement, order.id, "OUTCOME_UNKNOWN", now))
        if step == "resend":
            await self._send(order)


async def open_order(
    tx: Transaction, agreement: Agreement, bill: charging.Bill, now: datetime
) -> Attempt:
    assert agreement.card_id is not None
    order = await attempts.add(
        tx.conn,
        id=new_id(),
        subscription_id=agreement.id,
        guild_id=agreement.guild_id,
        payer_id=agreement.payer_id,
        card_id=agreement.card_id,
        order_id=f"umbra-{uuid4().hex}",
        idempotency_key=str(uuid4()),
        plan_code=agreement.price.plan_code,
        amount_krw=bill.amount_krw,
        covers_until=bill.covers_until,
        is_scheduled=bill.is_scheduled,
        created_at=now,
        check_at=outcomes.next_check(now, now),
    )
    assert order is not None
    return order
