"""Receives Toss's webhooks. They are unsigned, so each only prompts a look-up of its order."""

import hashlib
from collections import defaultdict
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated
from uuid import UUID

import msgspec

from umbra_billing import ledger
from umbra_billing.generated import attempts
from umbra_billing.generated import webhooks as queries
from umbra_billing.rules.outcomes import NOT_FOUND, TossPayment
from umbra_billing.toss import Toss
from umbra_chassis.database import Database
from umbra_contracts.api.billing import Webhook
from umbra_contracts.base import Actor, Empty
from umbra_contracts.errors import Invalid
from umbra_contracts.validation import invalid

_BETWEEN_CHECKS = timedelta(minutes=1)
_KEPT_FOR = timedelta(days=30)
_LONGEST_ID = 100


class _Data(msgspec.Struct, rename="camel"):
    order_id: str | None = None


class _Hint(msgspec.Struct, rename="camel"):
    event_type: Annotated[str, msgspec.Meta(max_length=_LONGEST_ID)]
    data: _Data | None = None


@dataclass(frozen=True)
class Webhooks:
    db: Database
    toss: Toss
    verify_soon: Callable[[], Awaitable[None]]

    async def receive(self, webhook: Webhook, _: Actor) -> Empty:
        try:
            hint = msgspec.json.decode(webhook.body, type=_Hint)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
            detail = f"That is not a Toss webhook. {invalid(error).detail}"
            raise Invalid(detail, code="bad_webhook") from None
        order_id, now = hint.data.order_id if hint.data else None, self.db.clock()
        async with self.db.connection() as conn:
            order = await attempts.get_by_order(conn, order_id=order_id) if order_id else None
            is_new = await queries.add_webhook(
                conn,
                # Not the transmission id, which a forger could claim ahead of the real delivery.
                digest=hashlib.sha256(webhook.body).hexdigest(),
                transmission_id=webhook.transmission_id and webhook.transmission_id[:_LONGEST_ID],
                event_type=hint.event_type,
                attempt_id=order.id if order else None,
                received_at=now,
                check_at=now if order else None,
            )
        if is_new and order:
            await self.verify_soon()
        return Empty()

    async def verify_due(self) -> None:
        now = self.db.clock()
        digests: defaultdict[UUID, list[str]] = defaultdict(list)
        async with self.db.connection() as conn:
            for due in await queries.claim_due_webhooks(
                conn, now=now, next_at=now + _BETWEEN_CHECKS
            ):
                digests[due.attempt_id].append(due.digest)
            orders = [await ledger.attempt(conn, attempt_id) for attempt_id in digests]
        for order in orders:
            found = await self.toss.look_up(order.order_id)
            if isinstance(found, TossPayment):
                await ledger.record_payment(self.db, order, found)
            elif found.code != NOT_FOUND:
                continue
            async with self.db.connection() as conn:
                await queries.mark_verified(conn, digests=digests[order.id])

    async def prune(self) -> None:
        async with self.db.connection() as conn:
            await queries.prune(conn, received_at=self.db.clock() - _KEPT_FOR)
