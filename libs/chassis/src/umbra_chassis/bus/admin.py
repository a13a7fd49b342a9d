"""The operator's operations on the outbox and the dead letters, and their clean-up."""

from datetime import timedelta

import msgspec
from redis.asyncio import Redis

from umbra_chassis.api import Api
from umbra_chassis.bus.held import HeldEvents
from umbra_chassis.bus.stream import EventStream
from umbra_chassis.database import Database
from umbra_chassis.generated import inbox, outbox
from umbra_contracts.api.bus import (
    BusOperations,
    BusStatus,
    ConsumerStatus,
    DeadLetter,
    DeadLetterQuery,
    EventRef,
    Replay,
)
from umbra_contracts.base import OPERATOR, Actor, Empty, Page
from umbra_contracts.errors import NotFound

OUTBOX_RETENTION = timedelta(days=30)
# Longer than any producer can replay, so that a replay is always recognised.
INBOX_RETENTION = timedelta(days=45)


class BusAdmin:
    def __init__(self, database: Database, redis: Redis, held: HeldEvents) -> None:
        self._database = database
        self._redis = redis
        self._held = held

    def serve(self, api: Api) -> None:
        operations = BusOperations(self._database.service)
        api.handle_for_operator(operations.status, self.status)
        api.handle_for_operator(operations.list_dead, self._list_dead)
        api.handle_for_operator(operations.retry, self._retry)
        api.handle_for_operator(operations.discard, self._discard)
        api.handle_for_operator(operations.replay, self._replay)

    async def prune(self) -> None:
        now = self._database.clock()
        async with self._database.connection() as conn:
            await outbox.prune_outbox(conn, before=now - OUTBOX_RETENTION)
            await inbox.prune_inbox(conn, before=now - INBOX_RETENTION)

    async def status(self, _: Empty | None = None, __: Actor = OPERATOR) -> BusStatus:
        async with self._database.connection() as conn:
            own = await outbox.measure(conn)
            heads = await inbox.list_queue_heads(conn)
            cursors = await inbox.list_cursors(conn)
        assert own is not None
        consumers = []
        for cursor in cursors:
            stream = await EventStream(self._redis, cursor.producer).inspect()
            lag = max(0, stream.last - cursor.position)
            consumers.append(
                ConsumerStatus(producer=cursor.producer, position=cursor.position, lag=lag)
            )
        return BusStatus(
            published=own.published,
            pending=own.pending,
            oldest_pending_s=own.oldest_pending_s,
            held=sum(1 + head.waiting_behind for head in heads),
            dead=sum(head.next_attempt_at is None for head in heads),
            mean_attempts=sum(head.attempts for head in heads) / len(heads) if heads else 0,
            consumers=consumers,
        )

    async def _list_dead(self, query: DeadLetterQuery, _: Actor) -> Page[DeadLetter]:
        async with self._database.connection() as conn:
            heads = await inbox.list_queue_heads(conn)
        shown = [head for head in heads if query.include_retrying or head.next_attempt_at is None]
        return Page(items=[DeadLetter(**msgspec.structs.asdict(head)) for head in shown])

    async def _retry(self, event: EventRef, _: Actor) -> Empty:
        async with self._database.connection() as conn:
            now = self._database.clock()
            found = await inbox.make_due(conn, event_id=event.event_id, next_attempt_at=now)
        return self._after_change(found, event)

    async def _discard(self, event: EventRef, _: Actor) -> Empty:
        async with self._database.connection() as conn:
            found = await inbox.release(conn, event_id=event.event_id)
        return self._after_change(found, event)

    def _after_change(self, found: int, event: EventRef) -> Empty:
        if not found:
            raise NotFound(f"Event {event.event_id} is not held by this service.")
        self._held.changed.set()
        return Empty()

    async def _replay(self, replay: Replay, _: Actor) -> Empty:
        position = max(0, replay.from_position - 1)
        async with self._database.connection() as conn:
            if not await inbox.rewind_cursor(conn, producer=replay.producer, position=position):
                raise NotFound(f"This service does not follow {replay.producer}.")
        return Empty()
