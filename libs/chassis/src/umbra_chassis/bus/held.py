"""Events that failed, and their retries.

An event that fails is held, and so is every later one of its producer and guild. A dead letter goes
on holding them, because letting them pass would break their order.
"""

import logging
from datetime import timedelta

import msgspec

from umbra_chassis.bus.subscriptions import Subscriptions
from umbra_chassis.database import Database, Transaction
from umbra_chassis.generated import inbox
from umbra_chassis.loops import Wakeup
from umbra_contracts.events.base import Envelope

log = logging.getLogger(__name__)

RETRY_DELAYS_S = (0.2, 1, 5, 60, 300, 900, 3600, 3600, 3600)
"""The pause after each failure. One more failure makes the event a dead letter."""
_POLL_INTERVAL_S = 2.0


class HeldEvents:
    def __init__(self, database: Database, subscriptions: Subscriptions) -> None:
        self._database = database
        self._subscriptions = subscriptions
        self.changed = Wakeup()

    async def attempt(
        self, tx: Transaction, position: int, envelope: Envelope, earlier_attempts: int = 0
    ) -> bool:
        """Handles the event, or holds it. Says whether it was handled."""
        try:
            async with tx.savepoint():
                await self._subscriptions.dispatch(tx, envelope)
        except Exception as error:
            if tx.conn.closed:
                raise
            attempts = earlier_attempts + 1
            log.exception("%s %s failed, attempt %d", envelope.event_type, envelope.id, attempts)
            # The first line only: Postgres puts the row's values on the next.
            cause = f"{type(error).__name__}: {error}".splitlines()[0][:300].replace("\0", "")
            await self.hold(tx, position, envelope, attempts, cause)
            return False
        return True

    async def hold(
        self, tx: Transaction, position: int, envelope: Envelope, attempts: int = 0, cause: str = ""
    ) -> None:
        delays = (0, *RETRY_DELAYS_S)
        is_dead = attempts >= len(delays)
        await inbox.hold(
            tx.conn,
            event_id=envelope.id,
            producer=envelope.producer,
            ordering_key=envelope.ordering_key,
            position=position,
            event_type=envelope.event_type,
            envelope=envelope,
            attempts=attempts,
            last_error=cause,
            next_attempt_at=(
                None if is_dead else self._database.clock() + timedelta(seconds=delays[attempts])
            ),
        )
        tx.after_commit(self.changed.set)

    async def run_retries(self) -> None:
        while True:
            async with self._database.poll() as conn:
                heads = await inbox.list_queue_heads(conn)
            pause_s = _POLL_INTERVAL_S
            for head in heads:
                if head.next_attempt_at is not None:
                    due_in_s = (head.next_attempt_at - self._database.clock()).total_seconds()
                    pause_s = max(0, min(pause_s, due_in_s))
                    while due_in_s <= 0 and await self._retry(head.producer, head.ordering_key):
                        pass
            await self.changed.wait(pause_s)

    async def _retry(self, producer: str, key: str) -> bool:
        async with self._database.transaction(key) as tx:
            head = await inbox.get_queue_head(tx.conn, producer=producer, ordering_key=key)
            if not (head and head.next_attempt_at) or head.next_attempt_at > self._database.clock():
                return False
            envelope = msgspec.json.decode(head.envelope, type=Envelope)
            handled = await self.attempt(tx, head.position, envelope, head.attempts)
            if handled:
                await inbox.release(tx.conn, event_id=head.event_id)
            return handled
