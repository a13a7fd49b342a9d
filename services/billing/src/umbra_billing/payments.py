"""Payment history, and checking it against Toss."""

import asyncio
from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

import msgspec

from umbra_billing import ledger
from umbra_billing.generated import attempts
from umbra_billing.generated.tables import AttemptsRow as Attempt
from umbra_billing.rules.outcomes import NOT_FOUND, RATE_LIMITED, Refused, TossPayment
from umbra_billing.toss import Toss
from umbra_chassis.database import Database
from umbra_chassis.paging import page_by_id, read_cursor
from umbra_contracts.api import billing as api
from umbra_contracts.base import Actor, Page
from umbra_contracts.errors import Unavailable

# Toss counts calls by the minute.
_PAUSES_S = (0, 1, 10, 60)


def payment_view(order: Attempt) -> api.Payment:
    return msgspec.convert(order, api.Payment, from_attributes=True)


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
        for pause_s in _PAUSES_S:
            await asyncio.sleep(pause_s)
            reply = await self.toss.look_up(order.order_id)
            if reply != Refused(RATE_LIMITED):
                break
        if isinstance(reply, Refused) and reply.code != NOT_FOUND:
            raise Unavailable(f"Toss did not give order {order.order_id}: {reply.code}.")
        payment = reply if isinstance(reply, TossPayment) else None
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
