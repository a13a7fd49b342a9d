"""The event catalogue."""

from umbra_contracts.events import (
    billing,
    guild,
    identity,
    licensing,
    notification,
    pending,
    recovery,
    rescue,
    shield,
)
from umbra_contracts.events.base import Event

_DEFINED = [
    kind
    for module in (
        guild,
        licensing,
        billing,
        recovery,
        rescue,
        shield,
        identity,
        notification,
        pending,
    )
    for kind in vars(module).values()
    if isinstance(kind, type) and issubclass(kind, Event)
]

CATALOGUE: dict[str, type[Event]] = {
    kind.__name__: kind for kind in _DEFINED if not kind.__name__.endswith("Event")
}
"""Every event by name. A class named `...Event` is a family of events, and is never sent."""

PRODUCERS = tuple(dict.fromkeys(kind.producer for kind in CATALOGUE.values()))
