"""Publishes a service's outbox, and publishes again whatever Redis loses.

Any number of replicas may run: numbering happens under a row lock, and appending is idempotent.
"""

import logging
import time

from redis.asyncio import Redis

from umbra_chassis.bus.stream import Entry, EventStream
from umbra_chassis.database import Database
from umbra_chassis.generated import outbox

log = logging.getLogger(__name__)

POLL_INTERVAL_S = 2.0
_BATCH_SIZE = 500
_KEPT_IN_REDIS = 1000


class Relay:
    def __init__(self, database: Database, redis: Redis) -> None:
        self._database = database
        self._redis = redis
        self._stream = EventStream(redis, database.service)
        self._repair_due = 0.0

    async def run(self) -> None:
        self._repair_due = 0
        while True:
            published = await self._publish_pending()
            if time.monotonic() >= self._repair_due:
                self._repair_due = time.monotonic() + POLL_INTERVAL_S
                await self._repair()
            if published < _BATCH_SIZE:
                await self._database.emitted.wait(max(0, self._repair_due - time.monotonic()))

    async def listen_for_hints(self) -> None:
        """Hints come from processes that run no relay, and from consumers that miss an event."""
        async with self._redis.pubsub(ignore_subscribe_messages=True) as hints:
            await hints.subscribe(self._stream.wake_channel)
            while True:
                if await hints.get_message(timeout=POLL_INTERVAL_S):
                    self._repair_due = 0
                    self._database.emitted.set()

    async def send_hints(self) -> None:
        """What a process runs in place of the relay."""
        while True:
            await self._database.emitted.wait()
            await self._stream.wake_relay()

    async def _publish_pending(self) -> int:
        # Positions are committed before Redis sees them, so none ever names two events.
        async with self._database.transaction() as tx:
            head = await outbox.lock_head(tx.conn) or 0
            rows = await outbox.number_pending(tx.conn, head=head, batch_size=_BATCH_SIZE)
        entries = sorted(Entry(row.position, row.envelope) for row in rows)
        if entries and not await self._stream.append(entries):
            self._repair_due = 0
        return len(entries)

    async def _repair(self) -> None:
        # Redis is read first, so it can be ahead of Postgres only if Postgres went back in time.
        state = await self._stream.inspect()
        async with self._database.poll() as conn:
            head = await outbox.get_head(conn) or 0
            oldest = await outbox.get_oldest_position(conn)
        if state.last > head:
            log.error("The stream is ahead of the outbox; Postgres was restored from a backup")
            await self._stream.clear()
            return
        if oldest is None:
            return
        wanted = head + 1 if state.slowest_cursor is None else state.slowest_cursor + 1
        if wanted <= head:
            starts_in_time = state.first <= wanted or (
                state.first <= oldest and state.starts_at_oldest
            )
            intact = starts_in_time and not state.has_holes
            if not (intact and await self._publish_range(state.last + 1, head)):
                log.info("Publishing positions %d to %d again", max(wanted, oldest), head)
                await self._publish_range(wanted, head, replace=True)
        if (keep_from := min(wanted, head - _KEPT_IN_REDIS)) > state.first:
            await self._stream.trim(keep_from)

    async def _publish_range(self, first: int, last: int, *, replace: bool = False) -> bool:
        while first <= last:
            async with self._database.connection() as conn:
                rows = await outbox.list_published(conn, first=first, batch_size=_BATCH_SIZE)
            entries = [Entry(r.position, r.envelope, r.position > first) for r in rows]
            if not entries or not await self._stream.append(entries, replace=replace):
                return False
            first, replace = entries[-1].position + 1, False
        return True
