"""Scheduled events."""

from collections.abc import Hashable
from datetime import datetime, timedelta

from msgspec.structs import replace

from umbra_contracts.guild_state import (
    GuildSettings,
    ScheduledEvent,
)
from umbra_contracts.restore import Scope
from umbra_discord import calls, events, images
from umbra_discord.payloads import AuditLogEntry, AuditType, Guild, Listing
from umbra_discord.payloads.scheduled_event import ENDED_STATUSES
from umbra_discord.permissions import Permission
from umbra_recovery.structure.kinds.kind import (
    Action,
    Image,
    Kind,
    Slots,
    audit_triple,
)
from umbra_recovery.structure.mentions import follow_mentions
from umbra_recovery.structure.recurrence import next_start
from umbra_recovery.structure.references import Follow

_ELSEWHERE = 3
_TIMES = ("scheduled_start_time", "scheduled_end_time")
_MOST = 100
_LONGEST_DESCRIPTION = 1000
_LEAD = timedelta(minutes=5)
"""Discord schedules nothing in the past, and a restore takes a while to get to its events."""


def is_past(event: ScheduledEvent, now: datetime) -> bool:
    """It has begun, and will not come again."""
    return _has_begun(event, now) and event.recurrence_rule is None and not _lasts(event, now)


def _lasts(event: ScheduledEvent, now: datetime) -> bool:
    """Only one held elsewhere runs to its end. One in a channel ends when people leave."""
    end = event.scheduled_end_time
    return event.entity_type == _ELSEWHERE and end is not None and end > now + _LEAD


def _has_begun(event: ScheduledEvent, now: datetime) -> bool:
    return event.scheduled_start_time is None or event.scheduled_start_time <= now


def _with_times(event: ScheduledEvent, source: ScheduledEvent) -> ScheduledEvent:
    return replace(event, **{name: getattr(source, name) for name in (*_TIMES, "recurrence_rule")})


class ScheduledEventKind(Kind[ScheduledEvent]):
    name, shape, section = "scheduled_event", ScheduledEvent, "scheduled_events"

    list_call = staticmethod(calls.list_scheduled_events)
    listing_window_s = 10
    is_fetched_on_news = True

    changed_by = (events.SCHEDULED_EVENT_CREATE, events.SCHEDULED_EVENT_UPDATE)
    removed_by = (events.SCHEDULED_EVENT_DELETE,)
    audit_types = audit_triple(AuditType.EVENT_CREATE)

    has_images = lives_in_channel = True

    scope, needs = Scope.EVENTS, Permission.CREATE_EVENTS | Permission.MANAGE_EVENTS
    essential = ("name", "entity_type", "channel_id", "location", *_TIMES, "recurrence_rule")
    writable = (*essential, "description", "image")
    fixed = ("creator_id",)
    create_call = staticmethod(calls.create_scheduled_event)
    edit_call = staticmethod(calls.edit_scheduled_event)
    delete_call = staticmethod(calls.delete_scheduled_event)

    def listed_in(self, guild: Guild) -> Listing[ScheduledEvent] | None:
        return guild.scheduled_events

    def action_in(self, entry: AuditLogEntry) -> Action | None:
        if entry.values.get("status", (None, None))[1] in ENDED_STATUSES:
            return "delete"
        return None if entry.facets == ("status",) else super().action_in(entry)

    def is_lapse(self, before: ScheduledEvent, after: ScheduledEvent | None, now: datetime) -> bool:
        if after is None:
            return is_past(before, now)
        return _with_times(before, after) == after == self.due_form(before, after, now)

    def follow(self, item: ScheduledEvent, follow: Follow) -> ScheduledEvent:
        text = item.description and follow_mentions(item.description, follow, _LONGEST_DESCRIPTION)
        channel_id = item.channel_id and follow(item.channel_id)
        return replace(item, channel_id=channel_id, description=text)

    def is_orphan(self, item: ScheduledEvent) -> bool:
        return item.channel_id is None and item.entity_type != _ELSEWHERE

    def images(self, guild_id: str, item: ScheduledEvent) -> dict[str, Image]:
        key = item.image
        return {"image": Image(key, images.event_cover(item.id, key))} if key else {}

    def due_form(
        self, wanted: ScheduledEvent, live: ScheduledEvent | None, now: datetime
    ) -> ScheduledEvent | None:
        """A series whose date has passed goes on at its next, and what still lasts starts anew."""
        start, end = wanted.scheduled_start_time, wanted.scheduled_end_time
        if not _has_begun(wanted, now):
            return wanted
        if start is None or (rule := wanted.recurrence_rule) is None:
            is_due = live is None and _lasts(wanted, now)
            coming_minute = (now + _LEAD).replace(second=0, microsecond=0)
            return replace(wanted, scheduled_start_time=coming_minute) if is_due else None
        if (
            live
            and live.recurrence_rule
            and replace(live.recurrence_rule, start=rule.start) == rule
        ):
            return _with_times(wanted, live)
        if (coming := next_start(rule, now)) is None:
            return None
        return replace(
            wanted,
            scheduled_start_time=coming,
            scheduled_end_time=end and coming + min(end - start, timedelta(days=36_500)),
            recurrence_rule=replace(rule, start=coming),
        )

    def slots(self, item: ScheduledEvent, settings: GuildSettings) -> Slots:
        return Slots(None, _MOST)

    def likeness(self, item: ScheduledEvent) -> Hashable:
        """Includes the start, since next week's event of the same name is a different one."""
        return item.name, None if item.recurrence_rule else item.scheduled_start_time


SCHEDULED_EVENT = ScheduledEventKind()
