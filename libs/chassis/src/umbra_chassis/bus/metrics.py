"""The bus's health as gauges."""

import asyncio

from umbra_chassis.bus.admin import BusAdmin
from umbra_chassis.telemetry import meter

_INTERVAL_S = 10

_pending = meter.create_gauge("umbra.outbox.pending", description="Events not yet published")
_oldest = meter.create_gauge("umbra.outbox.oldest_age", "s", "Age of the oldest unpublished event")
_held = meter.create_gauge("umbra.events.held", description="Failed events and those behind them")
_dead = meter.create_gauge("umbra.events.dead", description="Dead letters")
_attempts = meter.create_gauge("umbra.events.mean_attempts", description="Of the failed events")
_lag = meter.create_gauge("umbra.consumer.lag", description="Published events not yet taken")


async def measure_bus(admin: BusAdmin, service: str = "") -> None:
    # Services that share a process share these gauges too.
    whose = {"service": service}
    while True:
        status = await admin.status()
        _pending.set(status.pending, whose)
        _oldest.set(status.oldest_pending_s, whose)
        _held.set(status.held, whose)
        _dead.set(status.dead, whose)
        _attempts.set(status.mean_attempts, whose)
        for consumer in status.consumers:
            _lag.set(consumer.lag, whose | {"producer": consumer.producer})
        await asyncio.sleep(_INTERVAL_S)
