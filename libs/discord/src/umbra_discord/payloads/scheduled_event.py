"""Scheduled events."""

from typing import Any

from umbra_contracts.guild_state import RecurrenceRule, ScheduledEvent
from umbra_discord.payloads.lenient import Listing, Reader, fields_of, listing
from umbra_discord.payloads.structure import image_hash

ENDED_STATUSES = (3, 4)
"""Completed and canceled."""


def _with_location(event: dict[str, Any]) -> dict[str, Any]:
    return event | {"location": fields_of(event.get("entity_metadata")).get("location")}


read_scheduled_event = Reader(
    "scheduled event",
    ScheduledEvent,
    expected=("entity_type", "scheduled_start_time"),
    prepare=_with_location,
    converters={
        "image": image_hash,
        "recurrence_rule": Reader("recurrence rule", RecurrenceRule).whole,
    },
)


def has_ended(raw: object) -> bool:
    return fields_of(raw).get("status") in ENDED_STATUSES


def read_scheduled_events(raw: object) -> Listing[ScheduledEvent]:
    open_ones = [each for each in raw if not has_ended(each)] if isinstance(raw, list) else raw
    return listing(read_scheduled_event, open_ones)
