"""After a backup is loaded, finds the charges that Toss made since, and resumes charging."""

import logging
from dataclasses import dataclass
from datetime import datetime

from umbra_billing import ledger
from umbra_billing.generated import attempts, reconciliation, subscriptions
from umbra_billing.generated.tables import AttemptsRow as Attempt
from umbra_billing.payments import look_up_patiently, payment_view
from umbra_billing.rules import charging, lifecycle, order_ids
from umbra_billing.rules.agreement import Agreement, Change, Price
from umbra_billing.rules.outcomes import TossPayment, unpaid_on_record
from umbra_billing.rules.periods import months_after, months_between
from umbra_billing.toss import Toss
from umbra_chassis.database import Database, Transaction
from umbra_chassis.sql import Connection
from umbra_contracts.api import billing as api
from umbra_contracts.base import Actor, Empty
from umbra_contracts.errors import Conflict
from umbra_contracts.events.billing import BACKUP_LOADED
from umbra_contracts.subscription import UNCONFIRMED

log = logging.getLogger(__name__)

_SUBSCRIPTIONS_A_CALL = 10
_PERIODS_SEARCHED = 4
# Toss may keep no record of a decline, so one missing try does not end the search.
_MISSES_IN_A_ROW = 8


@dataclass(frozen=True)
class _Found:
    payment: TossPayment
    covers_until: datetime
    is_upgrade: bool


async def _unchecked(conn: Connection, loaded_at: datetime) -> list[Agreement]:
    live = map(ledger.decode, await subscriptions.list_live(conn))
    return [each for each in live if each.checked_load != loaded_at]


@dataclass(frozen=True)
class LostOrders:
    db: Database
    toss: Toss

    async def recover(self, _: Empty, __: Actor) -> api.Recovery:
        async with self.db.connection() as conn:
            if (loaded_at := await reconciliation.get_uncleared_load(conn)) is None:
                return api.Recovery(found=[], unconfirmed=[], subscriptions_left=0)
            waiting = await _unchecked(conn, loaded_at)
        found, unconfirmed = [], []
        for seen in waiting[:_SUBSCRIPTIONS_A_CALL]:
            lost = await self._search(seen)
            async with self.db.transaction(seen.guild_id) as tx:
                for each in lost:
                    if not await attempts.get_by_order(tx.conn, order_id=each.payment.order_id):
                        found.append(payment_view(await self._take_over(tx, seen, each)))
                old = await ledger.agreement(tx.conn, seen.id)
                new = await ledger.save(tx, lifecycle.after_load(old, loaded_at, self.db.clock()))
            if UNCONFIRMED in new.suspensions:
                unconfirmed.append(new.view())
        left = len(waiting[_SUBSCRIPTIONS_A_CALL:])
        return api.Recovery(found=found, unconfirmed=unconfirmed, subscriptions_left=left)

    async def resume_charging(self, _: Empty, __: Actor) -> Empty:
        async with self.db.connection() as conn:
            if loaded_at := await reconciliation.get_uncleared_load(conn):
                if await _unchecked(conn, loaded_at):
                    raise Conflict(
                        "Not every subscription has been checked against Toss. "
                        "Run `umbra-billing reconcile`.",
                        code="not_reconciled",
                    )
                await reconciliation.clear_load(conn, cleared_load=loaded_at)
        return Empty()

    async def remind_operator(self) -> None:
        """Alerts once a day for each subscription that is due, which also keeps its licence."""
        now = self.db.clock()
        async with self.db.connection() as conn:
            if await reconciliation.get_uncleared_load(conn) is None:
                return
            live = [ledger.decode(row) for row in await subscriptions.list_live(conn)]
        log.error("A backup was loaded. Nothing is charged until `umbra-billing reconcile` has run")
        for seen in [each for each in live if each.due_at and each.due_at <= now] or live[:1]:
            async with self.db.transaction(seen.guild_id) as tx:
                latest = (await ledger.orders_of(tx.conn, seen))[-1]
                old = await ledger.agreement(tx.conn, seen.id)
                await ledger.save(tx, charging.alert(old, latest.id, BACKUP_LOADED, now))

    async def _search(self, agreement: Agreement) -> list[_Found]:
        """Oldest first: upgrades in the paid period, then each later period's orders."""
        if (schedule := agreement.schedule) is None:
            return []
        async with self.db.connection() as conn:
            known = [order.order_id for order in await ledger.orders_of(conn, agreement)]
        paid = months_between(schedule.anchor, schedule.paid_until)
        ends = [schedule.paid_until]
        while ends[-1] <= self.db.clock():
            ends.append(months_after(schedule.anchor, paid + len(ends)))
        found = []
        for end in ends[-_PERIODS_SEARCHED:]:
            for is_upgrade in (True,) if end == schedule.paid_until else (False, True):
                prefix = order_ids.series(agreement, end, is_upgrade=is_upgrade)
                tries = await self._tries(prefix, order_ids.next_try(prefix, known))
                found += [_Found(payment, end, is_upgrade) for payment in tries]
        return found

    async def _tries(self, prefix: str, number: int) -> list[TossPayment]:
        found, misses = [], 0
        while misses < _MISSES_IN_A_ROW:
            if payment := await look_up_patiently(self.toss, f"{prefix}{number}"):
                found.append(payment)
            number, misses = number + 1, 0 if payment else misses + 1
        return found

    async def _take_over(self, tx: Transaction, seen: Agreement, lost: _Found) -> Attempt:
        """A decline only enters the history: its payer was told of it when it happened."""
        old, payment = await ledger.agreement(tx.conn, seen.id), lost.payment
        on_sale = map(Price.of, (await ledger.plans(tx.conn)).values())
        price = next(
            (
                each
                for each in (old.price, old.next_price, *on_sale)
                if each and order_ids.order_name(each.plan_code, old.guild_id) == payment.order_name
            ),
            old.price,
        )
        unpaid, now = unpaid_on_record(payment), self.db.clock()
        order = await ledger.add_order(
            tx.conn,
            old.but(price=price, card_id=(await ledger.orders_of(tx.conn, old))[-1].card_id),
            charging.Bill(
                payment.total_amount, lost.covers_until, upgrade=price if lost.is_upgrade else None
            ),
            payment.order_id,
            payment.requested_at or now,
            unpaid.status if unpaid else "failed",
        )
        if unpaid:
            await attempts.mark_unpaid(
                tx.conn, id=order.id, status=unpaid.status, failure_code=unpaid.code
            )
        elif payment.was_paid:
            if price != old.price and not lost.is_upgrade:
                await ledger.save(tx, Change(old.but(price=price, next_price=None)))
            await ledger.record_paid(tx, order, payment, now)
        return await ledger.attempt(tx.conn, order.id)
