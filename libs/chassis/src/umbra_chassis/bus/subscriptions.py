"""Which handlers a service runs for which events."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

import msgspec

from umbra_chassis.database import Transaction
from umbra_chassis.telemetry import span
from umbra_contracts.events import CATALOGUE, PRODUCERS
from umbra_contracts.events.base import Envelope, Event

EventT = TypeVar("EventT", bound=Event)
Handler = Callable[[Transaction, EventT, Envelope], Awaitable[None]]
RawHandler = Callable[[Transaction, Envelope], Awaitable[None]]

_HANDLER_TIMEOUT_S = 10


class Subscriptions:
    """Handlers run in the order they were added, holding the lock of the event's guild.

    A handler may be rolled back and run again, so it touches nothing but its transaction. Work that
    needs the network is written to a table, and a loop or a job takes it from there.
    """

    def __init__(self) -> None:
        self._handlers: defaultdict[str, list[Handler[Any]]] = defaultdict(list)
        self._raw_handlers: list[RawHandler] = []

    def on(self, kind: type[EventT], handler: Handler[EventT]) -> None:
        """`kind` is one event, or a family such as `LicenseEvent`."""
        names = [name for name, event in CATALOGUE.items() if issubclass(event, kind)]
        if not names:
            raise LookupError(f"{kind.__name__} is not in the catalogue of umbra_contracts.events.")
        for name in names:
            self._handlers[name].append(handler)

    def on_every_event(self, handler: RawHandler) -> None:
        """The handler also gets events of types that this version does not know."""
        self._raw_handlers.append(handler)

    @property
    def producers(self) -> list[str]:
        followed = {each for name in self._handlers for each in CATALOGUE[name].producers()}
        return [name for name in PRODUCERS if self._raw_handlers or name in followed]

    def wants(self, envelope: Envelope) -> bool:
        return bool(self._raw_handlers) or envelope.event_type in self._handlers

    async def dispatch(self, tx: Transaction, envelope: Envelope) -> None:
        with span(f"handle {envelope.event_type}", envelope.traceparent):
            async with asyncio.timeout(_HANDLER_TIMEOUT_S):
                for raw_handler in self._raw_handlers:
                    await raw_handler(tx, envelope)
                if handlers := self._handlers.get(envelope.event_type):
                    kind = CATALOGUE[envelope.event_type]
                    event = msgspec.json.decode(envelope.payload, type=kind)
                    for handler in handlers:
                        await handler(tx, event, envelope)
