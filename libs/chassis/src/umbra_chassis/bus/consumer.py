"""Follows one producer's stream, committing events, their effects and the cursor together.

Any number of replicas may follow the same stream. They take turns on the cursor's row lock, so
there is no leader to lose.
"""

import asyncio
import logging
import time

import msgspec
from redis.asyncio import Redis

from umbra_chassis.bus.held import HeldEvents
from umbra_chassis.bus.stream import Entry, EventStream
from umbra_chassis.bus.subscriptions import Subscriptions
from umbra_chassis.database import Database, Transaction
from umbra_chassis.generated import inbox
from umbra_chassis.loops import stop_if_cancelled
from umbra_contracts.events.base import Envelope

log = logging.getLogger(__name__)

_BATCH_SIZE = 200
_ANNOUNCE_INTERVAL_S = 2.0
_GAP_PAUSE_S = 0.2
_decode_envelope = msgspec.json.Decoder(Envelope).decode


class Consumer:
    def __init__(
        self,
        producer: str,
        database: Database,
        redis: Redis,
        subscriptions: Subscriptions,
        held: HeldEvents,
    ) -> None:
        self._producer = producer
        self._database = database
        self._stream = EventStream(redis, producer)
        self._subscriptions = subscriptions
        self._held = held

    async def run(self) -> None:
        async with self._database.connection() as conn:
            await inbox.open_cursor(conn, producer=self._producer)
        cursor, announce_due = 0, 0.0
        while True:
            if time.monotonic() >= announce_due:
                cursor, announce_due = (
                    await self._announce(),
                    time.monotonic() + _ANNOUNCE_INTERVAL_S,
                )
            stop_if_cancelled()
            entries = await self._stream.read(cursor, _BATCH_SIZE, _ANNOUNCE_INTERVAL_S)
            if unbroken := _unbroken_run(cursor, entries):
                cursor = await self._consume(cursor, unbroken)
            elif entries:
                cursor = await self._announce()
                await self._stream.wake_relay()
                await asyncio.sleep(_GAP_PAUSE_S)

    async def _announce(self) -> int:
        # Read afresh: another replica or the operator may have moved it.
        async with self._database.poll() as conn:
            cursor = await inbox.get_cursor(conn, producer=self._producer) or 0
        await self._stream.announce(self._database.service, cursor)
        return cursor

    async def _consume(self, cursor: int, entries: list[Entry]) -> int:
        async with self._database.transaction() as tx:
            stored = await inbox.lock_cursor(tx.conn, producer=self._producer) or 0
            if stored < cursor or stored >= entries[-1].position:
                return stored
            if entries[0].position > stored + 1:
                log.warning("%s no longer keeps events before %d", self._producer, entries[0][0])
            decoded = {e.position: _decode_envelope(e.envelope) for e in entries if e[0] > stored}
            if wanted := {p: e for p, e in decoded.items() if self._subscriptions.wants(e)}:
                await self._handle(tx, wanted)
            await inbox.move_cursor(tx.conn, producer=self._producer, position=entries[-1].position)
        return entries[-1].position

    async def _handle(self, tx: Transaction, events: dict[int, Envelope]) -> None:
        keys = list({event.ordering_key for event in events.values()})
        await tx.lock(keys)
        new_ids = set(await inbox.record_new(tx.conn, event_ids=[e.id for e in events.values()]))
        held_keys = set(await inbox.list_held_keys(tx.conn, producer=self._producer, keys=keys))
        fresh = {}
        for position, event in events.items():
            if event.id in new_ids:
                new_ids.remove(event.id)
                fresh[position] = event
        if not held_keys and len(fresh) > 1 and await self._handle_at_once(tx, fresh):
            return
        for position, event in fresh.items():
            if event.ordering_key in held_keys:
                await self._held.hold(tx, position, event)
            elif not await self._held.attempt(tx, position, event):
                held_keys.add(event.ordering_key)

    async def _handle_at_once(self, tx: Transaction, events: dict[int, Envelope]) -> bool:
        """Failure is rare, so first try the batch without the cost of a savepoint for each."""
        try:
            async with tx.savepoint():
                for event in events.values():
                    await self._subscriptions.dispatch(tx, event)
        except Exception:
            if tx.conn.closed:
                raise
            return False
        return True


def _unbroken_run(cursor: int, entries: list[Entry]) -> list[Entry]:
    if not entries:
        return []
    first = entries[0].position if entries[0].is_oldest else cursor + 1
    return [entry for offset, entry in enumerate(entries) if entry.position == first + offset]
