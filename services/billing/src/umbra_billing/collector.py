"""Charges cards, and never twice for one order.

An order is committed, with its id and idempotency key, before Toss hears of it, and a subscription
has one open order at most. Until Toss has said what became of that order, all that anyone may do is
look it up or send it again unchanged. Both are harmless, so replicas need no lease on it, and a
crash at any point leaves nothing but an open order. After a backup is loaded, orders are only
looked up until the operator has reconciled.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from functools import partial
from uuid import UUID

from umbra_billing import ledger
from umbra_billing.cards import Cards
from umbra_billing.generated import attempts, reconciliation, subscriptions
from umbra_billing.generated.tables import AttemptsRow as Attempt
from umbra_billing.rules import charging, lifecycle, order_ids, outcomes
from umbra_billing.rules.outcomes import Refused, TossPayment
from umbra_billing.toss import Toss
from umbra_chassis.crypto import CannotDecrypt
from umbra_chassis.database import Database
from umbra_chassis.loops import report_failure
from umbra_chassis.sql import Connection

log = logging.getLogger(__name__)

_AT_ONCE = 8


async def is_unsettled(conn: Connection, subscription_id: UUID) -> bool:
    """Whether Toss may hold a payment that moves the period's end."""
    return bool(
        await attempts.get_open(conn, subscription_id=subscription_id)
        or await reconciliation.get_uncleared_load(conn)
    )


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
            must_wait = await reconciliation.get_uncleared_load(conn)
            due = [] if must_wait else await subscriptions.list_due(conn, now=now)
        await asyncio.gather(
            *(self._in_turn(order.id, partial(self._check, order)) for order in unsettled),
            *(self._in_turn(each, partial(self.advance, each)) for each in due),
        )

    async def advance(self, subscription_id: UUID) -> None:
        """Closes the period and charges, so far as either is due."""
        async with self._db.transaction() as tx:
            await tx.lock([(await ledger.agreement(tx.conn, subscription_id)).guild_id])
            if await is_unsettled(tx.conn, subscription_id):
                return
            old, now = await ledger.agreement(tx.conn, subscription_id), self._db.clock()
            agreement = await ledger.save(tx, lifecycle.close_period(old, now))
            if (bill := charging.bill_due(agreement, now)) is None:
                return
            order = await ledger.open_order(tx, agreement, bill, now)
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
                order_name=order_ids.order_name(order.plan_code, order.guild_id),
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
            await attempts.note_reply(tx.conn, id=order.id, last_reply=reply.code)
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
            must_wait = await reconciliation.get_uncleared_load(tx.conn)
            if found == Refused(outcomes.NOT_FOUND) and not must_wait:
                is_wanted = charging.wants(agreement, order)
                step = outcomes.when_not_found(order, asked_at, is_wanted=is_wanted)
            if step == "give_up":
                await ledger.record_unpaid(tx, order, outcomes.written_off(order), now)
            elif step == "resend":
                await attempts.count_send(tx.conn, id=order.id, last_sent_at=now)
            elif now - order.created_at > outcomes.UNKNOWN_TOO_LONG:
                await ledger.save(tx, charging.alert(agreement, order.id, "OUTCOME_UNKNOWN", now))
        if step == "resend":
            await self._send(order)
