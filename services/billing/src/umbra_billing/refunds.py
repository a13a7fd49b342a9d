"""Makes refunds. Each is saved before Toss is called, and checked until its outcome is known."""

from dataclasses import dataclass
from datetime import timedelta

from umbra_billing import ledger
from umbra_billing.generated import refunds as queries
from umbra_billing.generated.tables import AttemptsRow as Attempt
from umbra_billing.generated.tables import RefundsRow
from umbra_billing.payments import payment_view
from umbra_billing.rules import charging
from umbra_billing.rules.outcomes import REFUND_REFUSALS, Refused, TossPayment
from umbra_billing.toss import Toss
from umbra_chassis.database import Database
from umbra_chassis.ids import new_id
from umbra_contracts.api.billing import Payment, Refund
from umbra_contracts.base import Actor
from umbra_contracts.errors import Conflict, Invalid, Unavailable

# Longer than a call can take, so that a look-up sees the result of the last send.
_BETWEEN_CHECKS = timedelta(minutes=2)
_GIVE_UP_AFTER = timedelta(hours=1)


def _stated_reason(refund: RefundsRow) -> str:
    """The reference tells this refund from others of the same amount on Toss's record."""
    return f"{refund.reason} (ref {refund.id.hex[-12:]})"


@dataclass(frozen=True)
class Refunds:
    db: Database
    toss: Toss

    async def refund(self, request: Refund, _: Actor) -> Payment:
        order, refund = await self._open(request)
        refused = await self._send(order, refund)
        if refused and refused.code in REFUND_REFUSALS:
            await self._close(refund, refused.code)
            # The usual cause is a refund made at Toss itself, which we had yet to hear of.
            await self._look_up(order, refund)
            raise Conflict(f"Toss refused the refund: {refused.code}.", code="refund_refused")
        if refused and not await self._look_up(order, refund):
            raise Unavailable(
                f"Toss has not confirmed the refund ({refused.code}). Billing keeps trying; "
                "do not repeat it.",
                code="refund_pending",
            )
        async with self.db.connection() as conn:
            return payment_view(await ledger.attempt(conn, order.id))

    async def settle_due(self) -> None:
        now = self.db.clock()
        async with self.db.connection() as conn:
            due = await queries.claim_due_refunds(conn, now=now, next_at=now + _BETWEEN_CHECKS)
            orders = [await ledger.attempt(conn, refund.attempt_id) for refund in due]
        for order, refund in zip(orders, due, strict=True):
            if await self._look_up(order, refund) is not False:
                continue
            if now - refund.created_at > _GIVE_UP_AFTER:
                await self._give_up(order, refund, "NOT_REFUNDED")
            elif (refused := await self._send(order, refund)) and refused.code in REFUND_REFUSALS:
                await self._give_up(order, refund, refused.code)

    async def _open(self, request: Refund) -> tuple[Attempt, RefundsRow]:
        async with self.db.transaction() as tx:
            await tx.lock([(await ledger.attempt(tx.conn, request.payment_id)).guild_id])
            order, now = await ledger.attempt(tx.conn, request.payment_id), self.db.clock()
            left = order.amount_krw - order.refunded_krw if order.status == "succeeded" else 0
            if not left:
                raise Conflict("This payment has nothing to refund.", code="nothing_to_refund")
            if (amount := request.amount_krw or left) > left:
                raise Invalid(f"Only {left} KRW of this payment is left.", code="refund_too_large")
            refund = await queries.add_refund(
                tx.conn,
                id=new_id(),
                attempt_id=order.id,
                amount_krw=amount,
                reason=request.reason,
                created_at=now,
                check_at=now + _BETWEEN_CHECKS,
            )
        if refund is None:
            raise Conflict("Another refund of this payment is not settled.", code="refund_pending")
        return order, refund

    async def _send(self, order: Attempt, refund: RefundsRow) -> Refused | None:
        assert order.payment_key is not None
        reply = await self.toss.refund(
            order.payment_key, refund.amount_krw, _stated_reason(refund), str(refund.id)
        )
        if isinstance(reply, Refused):
            return reply
        await ledger.record_payment(self.db, order, reply)
        await self._close(refund)
        return None

    async def _look_up(self, order: Attempt, refund: RefundsRow) -> bool | None:
        """Whether Toss has made the refund. None when Toss does not say."""
        payment = await self.toss.look_up(order.order_id)
        if not isinstance(payment, TossPayment):
            return None
        await ledger.record_payment(self.db, order, payment)
        if _stated_reason(refund) not in [cancel.cancel_reason for cancel in payment.cancels or []]:
            return False
        await self._close(refund)
        return True

    async def _close(self, refund: RefundsRow, failure_code: str | None = None) -> None:
        status = "failed" if failure_code else "succeeded"
        async with self.db.connection() as conn:
            await queries.close(conn, id=refund.id, status=status, failure_code=failure_code)

    async def _give_up(self, order: Attempt, refund: RefundsRow, code: str) -> None:
        """The operator was told that billing would keep trying, and must hear that it stopped."""
        async with self.db.transaction(order.guild_id) as tx:
            await queries.close(tx.conn, id=refund.id, status="failed", failure_code=code)
            agreement = await ledger.agreement(tx.conn, order.subscription_id)
            alert = charging.alert(agreement, order.id, code, self.db.clock(), always=True)
            await ledger.save(tx, alert)
