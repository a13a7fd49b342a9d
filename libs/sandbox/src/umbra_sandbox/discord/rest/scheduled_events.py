"""Scheduled events. One starts and ends only when someone says so."""

import time
from typing import Any

from umbra_sandbox.discord import forms, images, payloads
from umbra_sandbox.discord.audit import Audit, changes_between
from umbra_sandbox.discord.errors import invalid, refusal
from umbra_sandbox.discord.forms import array, form, integer, nullable, one_of, text
from umbra_sandbox.discord.model import ChannelType, Json
from umbra_sandbox.discord.permissions import CREATE_EVENTS, MANAGE_EVENTS
from umbra_sandbox.discord.rest.call import Call, find
from umbra_sandbox.discord.rest.routing import GUILD, Routes
from umbra_sandbox.discord.world import timestamp

routes = Routes()

_EVENTS = f"{GUILD}/scheduled-events"
_EVENT = _EVENTS + "/{event_id}"
_MOST = 100
_EXTERNAL = 3
_CHANNEL_TYPES = {1: ChannelType.STAGE, 2: ChannelType.VOICE}
_SCHEDULED, _ACTIVE, _COMPLETED, _CANCELED = 1, 2, 3, 4
_NEXT_STATUSES = {_SCHEDULED: (_SCHEDULED, _ACTIVE, _CANCELED), _ACTIVE: (_ACTIVE, _COMPLETED)}
_UNLOGGED = ("creator", "creator_id", "guild_scheduled_event_exceptions")


def _time(value: Any) -> str:
    return timestamp(forms.instant(value))


def _rule(value: Any) -> Json:
    selectors = {
        "by_weekday": array(integer(0, 6), 7),
        "by_n_weekday": array(form(["n", "day"], n=integer(1, 5), day=integer(0, 6)), 7),
        "by_month": array(integer(1, 12), 12),
        "by_month_day": array(integer(-1, 31), 33),
    }
    terms = {"start": _time, "frequency": one_of(0, 1, 2, 3), "interval": integer(1, 2)}
    given = form(["start", "frequency"], **terms, **selectors)(value)
    return dict.fromkeys(selectors) | {"interval": 1} | given


_FIELDS: dict[str, forms.Check] = {
    "name": text(1, 100),
    "description": nullable(text(0, 1000)),
    "image": nullable(images.data_uri(10 * images.MIB)),
    "scheduled_start_time": _time,
    "scheduled_end_time": nullable(_time),
    "privacy_level": one_of(2),
    "entity_type": one_of(1, 2, 3),
    "channel_id": nullable(forms.snowflake),
    "entity_metadata": nullable(form(location=text(1, 100))),
    "recurrence_rule": nullable(_rule),
}


def _check(call: Call, event: Json, edits: Json) -> None:
    start, end = event["scheduled_start_time"], event["scheduled_end_time"]
    if "scheduled_start_time" in edits and forms.instant(start) <= time.time():
        message = "Cannot schedule event in the past."
        raise invalid("GUILD_SCHEDULED_EVENT_SCHEDULE_PAST", message, "scheduled_start_time")
    if end and end <= start:
        message = "Cannot schedule event to end before starting."
        raise invalid("GUILD_SCHEDULED_EVENT_END_BEFORE_START", message, "scheduled_end_time")
    has_location = bool(event["entity_metadata"])
    if event["entity_type"] == _EXTERNAL:
        if not has_location or not end:
            raise forms.required("scheduled_end_time" if has_location else "entity_metadata")
        misplaced = "channel_id" if event["channel_id"] else None
    else:
        if event["channel_id"] is None:
            raise forms.required("channel_id")
        channel = find(call.guild.channels, event["channel_id"], 10003)
        if channel.type != _CHANNEL_TYPES[event["entity_type"]]:
            raise refusal(50024)
        misplaced = "entity_metadata" if has_location else None
    if misplaced:
        message = "This type of event cannot have this field."
        raise invalid("GUILD_SCHEDULED_EVENT_INVALID_FIELD", message, misplaced)


def _save(call: Call, action: Audit, before: Json, blank: Json, edits: Json) -> Json:
    event = blank | before | edits
    _check(call, event, edits)
    if "image" in edits:
        folder = f"guild-events/{event['id']}"
        event["image"] = images.replace_image(
            call.world, folder, before.get("image"), edits["image"]
        )
    call.guild.scheduled_events[event["id"]] = event
    if event["status"] in (_COMPLETED, _CANCELED):
        del call.guild.scheduled_events[event["id"]]
    _announce(call, action, before, event)
    return event


def _announce(call: Call, action: Audit, before: Json, after: Json) -> None:
    call.emit(f"GUILD_SCHEDULED_{action.name}", after or before)
    call.audit(action, (after or before)["id"], changes_between(before, after, _UNLOGGED))


def _controlled(call: Call) -> Json:
    event = get_event(call)
    own = event["creator_id"] == call.user.id and call.held() & CREATE_EVENTS
    call.require(CREATE_EVENTS if own else MANAGE_EVENTS)
    return event


@routes("GET", _EVENTS, limit=(1, 10), bucket="list_events")
def list_events(call: Call) -> list[Json]:
    return list(call.guild.scheduled_events.values())


@routes("GET", _EVENT)
def get_event(call: Call) -> Json:
    return find(call.guild.scheduled_events, call.path["event_id"], 10070)


@routes("POST", _EVENTS, limit=(5, 60), bucket="create_event")
def create_event(call: Call) -> Json:
    call.require(CREATE_EVENTS)
    needs = ("name", "scheduled_start_time", "privacy_level", "entity_type")
    fields = call.read(form(needs, **_FIELDS))
    if len(call.guild.scheduled_events) >= _MOST:
        raise refusal(30038)
    blank = dict.fromkeys((*_FIELDS, "entity_id")) | {
        "id": call.world.next_id(),
        "guild_id": call.guild.id,
        "status": _SCHEDULED,
        "creator_id": call.user.id,
        "creator": payloads.user(call.user),
        "guild_scheduled_event_exceptions": [],
    }
    return _save(call, Audit.EVENT_CREATE, {}, blank, fields)


@routes("PATCH", _EVENT, limit=(10, 2))
def edit_event(call: Call) -> Json:
    event = _controlled(call)
    edits = call.read(form(status=one_of(*_NEXT_STATUSES[event["status"]]), **_FIELDS))
    return _save(call, Audit.EVENT_UPDATE, event, {}, edits)


@routes("DELETE", _EVENT, limit=(10, 2))
def delete_event(call: Call) -> None:
    event = call.guild.scheduled_events.pop(_controlled(call)["id"])
    images.retire(call.world, f"guild-events/{event['id']}/{event['image']}")
    _announce(call, Audit.EVENT_DELETE, event, {})
