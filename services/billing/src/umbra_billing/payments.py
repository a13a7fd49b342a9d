"""Payment history, and checking it against Toss."""

import asyncio
from dataclasses import dataclass
from datetime import datetime, timedelta
from uuid import UUID

import msgspec

from umbra_billing import ledger
from umbra_billing.generated import attempts, reconciliation
from umbra_billing.generated.tables import AttemptsRow as Attempt
from umbra_billing.rules import charging
from umbra_billing.rules.outcomes import NOT_FOUND, RATE_LIMITED, Refused, TossPayment
from umbra_billing.toss import Toss
from umbra_chassis.database import Database
from umbra_chassis.paging import page_by_id, read_cursor
from umbra_contracts.api import billing as api
from umbra_contracts.base import Actor, Page
from umbra_contracts.errors import Unavailable
from umbra_contracts.events.billing import RECORD_CORRECTED, RECORDS_DIFFER

# Toss counts calls by the minute.
_PAUSES_S = (0, 1, 10, 60)
_BETWEEN_RUNS = timedelta(days=1)
_COMPARED_DAILY = timedelta(days=35)


def payment_view(order: Attempt) -> api.Payment:
    view = msgspec.convert(order, api.Payment, from_attributes=True)
    return msgspec.structs.replace(view, is_upgrade=order.upgrade_monthly_krw is not None)


async def look_up_patiently(toss: Toss, order_id: str) -> TossPayment | None:
    """None if Toss has no such order."""
    for pause_s in _PAUSES_S:
        await asyncio.sleep(pause_s)
        reply = await toss.look_up(order_id)
        if reply != Refused(RATE_LIMITED):
            break
    if isinstance(reply, Refused) and reply.code != NOT_FOUND:
        raise Unavailable(f"Toss did not give order {order_id}: {reply.code}.")
    return reply if isinstance(reply, TossPayment) else None


def _paid(amount_krw: int, refunded_krw: int) -> str:
    return f"paid {amount_krw}" + (f", refunded {refunded_krw}" if refunded_krw else "")


def _our_account(order: Attempt) -> str:
    if order.status == "succeeded":
        return _paid(order.amount_krw, order.refunded_krw)
    return "unknown" if order.status == "pending" else "not paid"


def _their_account(payment: TossPayment | None) -> str:
    if payment and payment.was_paid:
        return _paid(payment.total_amount, payment.refunded_krw)
    return "not paid"


@dataclass(frozen=True)
class Payments:
    db: Database
    toss: Toss

    async def list(self, query: api.PaymentQuery, actor: Actor) -> Page[api.Payment]:
        page = await self._find(query, actor.user_id)
        return Page(items=[payment_view(row) for row in page.items], next_cursor=page.next_cursor)

    async def reconcile(self, query: api.ReconciliationQuery, _: Actor) -> api.Reconciliation:
        page = await self._find(query, None, query.since)
        found = [await self._compare(order) for order in page.items]
        return api.Reconciliation(
            checked=len(found),
            differences=[difference for difference in found if difference],
            next_cursor=page.next_cursor,
        )

    async def reconcile_daily(self) -> None:
        """A run that Toss cuts short is not noted, so the job's next turn repeats it."""
        now = self.db.clock()
        async with self.db.connection() as conn:
            last_at = await reconciliation.get_daily_run(conn)
        if last_at and now - last_at < _BETWEEN_RUNS:
            return
        query = api.PaymentQuery()
        while True:
            page = await self._find(query, None, now - _COMPARED_DAILY)
            # The collector sees to open orders, and has an alert of its own.
            for order in (each for each in page.items if each.status != "pending"):
                if difference := await self._compare(order):
                    await self._alert(order, difference)
            if page.next_cursor is None:
                break
            query = api.PaymentQuery(cursor=page.next_cursor)
        async with self.db.connection() as conn:
            await reconciliation.note_daily_run(conn, daily_run_at=now)

    async def _alert(self, order: Attempt, difference: api.Difference) -> None:
        code, now = RECORD_CORRECTED if difference.resolved else RECORDS_DIFFER, self.db.clock()
        async with self.db.transaction(order.guild_id) as tx:
            agreement = await ledger.agreement(tx.conn, order.subscription_id)
            await ledger.save(tx, charging.alert(agreement, order.id, code, now, always=True))

    async def _find(
        self, query: api.PaymentQuery, payer_id: str | None, since: datetime | None = None
    ) -> Page[Attempt]:
        async with self.db.connection() as conn:
            rows = await attempts.find(
                conn,
                payer_id=payer_id,
                guild_id=query.guild_id,
                before=read_cursor(query.cursor, UUID),
                since=since,
                most=query.limit + 1,
            )
        return page_by_id(rows, query.limit)

    async def _compare(self, order: Attempt) -> api.Difference | None:
        payment = await look_up_patiently(self.toss, order.order_id)
        ours, theirs = _our_account(order), _their_account(payment)
        if ours == theirs:
            return None
        after = await ledger.record_payment(self.db, order, payment) if payment else order
        # Money for an order that we had written off may have been taken again since.
        was_written_off = order.status in ("declined", "failed")
        return api.Difference(
            payment_id=order.id,
            guild_id=order.guild_id,
            order_id=order.order_id,
            ours=ours,
            toss=theirs,
            resolved=_our_account(after) == theirs and not was_written_off,
        )
