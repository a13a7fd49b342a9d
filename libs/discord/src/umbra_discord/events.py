"""The gateway events that Umbra reads, each with the type of what it carries."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

import msgspec

from umbra_discord import payloads
from umbra_discord.feed.event import AUDIT_EVENT, HEARTBEAT_EVENT, GatewayEvent, Heartbeat
from umbra_discord.payloads.guild import read_guild_ref
from umbra_discord.payloads.lenient import fields_of, listing, note_unreadable, snowflake
from umbra_discord.payloads.scheduled_event import has_ended, read_scheduled_event
from umbra_discord.payloads.structure import read_sound

T_co = TypeVar("T_co", covariant=True)


@dataclass(frozen=True)
class EventType(Generic[T_co]):
    name: str
    reader: Callable[[Any], T_co | None]

    def read(self, event: GatewayEvent) -> T_co | None:
        """None for an event of another type, and for one that cannot be read."""
        return self.reader(event.data()) if event.name == self.name else None


def _under(key: str, read: Callable[[Any], T_co | None]) -> Callable[[Any], T_co | None]:
    return lambda data: read(fields_of(data).get(key))


def _id(raw: object) -> str | None:
    try:
        return snowflake(raw)
    except ValueError:
        note_unreadable("id")
        return None


_role = _under("role", payloads.read_role)
_user_id = _under("user", _under("id", _id))

READY: EventType[list[str]] = EventType("READY", _under("guild_ids", list))
"""The guilds of one partition of the feed."""
HEARTBEAT = EventType(HEARTBEAT_EVENT, lambda data: msgspec.convert(data, Heartbeat))
AUDIT_ENTRY = EventType(AUDIT_EVENT, payloads.read_audit_entry)

GUILD_CREATE = EventType("GUILD_CREATE", payloads.read_guild)
GUILD_UPDATE = EventType("GUILD_UPDATE", payloads.read_guild)
GUILD_DELETE = EventType("GUILD_DELETE", read_guild_ref)

ROLE_CREATE = EventType("GUILD_ROLE_CREATE", _role)
ROLE_UPDATE = EventType("GUILD_ROLE_UPDATE", _role)
ROLE_DELETE = EventType("GUILD_ROLE_DELETE", _under("role_id", _id))

CHANNEL_CREATE = EventType("CHANNEL_CREATE", payloads.read_channel)
CHANNEL_UPDATE = EventType("CHANNEL_UPDATE", payloads.read_channel)
CHANNEL_DELETE = EventType("CHANNEL_DELETE", payloads.read_channel)
CHANNEL_DELETE_USE = EventType(
    CHANNEL_DELETE.name, _under("last_message_id", lambda raw: "" if raw is None else _id(raw))
)
"""The id of the same channel's latest message. Empty if it had none."""

MEMBER_ADD = EventType("GUILD_MEMBER_ADD", payloads.read_member)
MEMBER_UPDATE = EventType("GUILD_MEMBER_UPDATE", payloads.read_member)
MEMBER_REMOVE = EventType("GUILD_MEMBER_REMOVE", _user_id)
BAN_ADD = EventType("GUILD_BAN_ADD", payloads.read_ban)
BAN_REMOVE = EventType("GUILD_BAN_REMOVE", _user_id)

EMOJIS_UPDATE = EventType(
    "GUILD_EMOJIS_UPDATE", _under("emojis", partial(listing, payloads.read_emoji))
)
STICKERS_UPDATE = EventType(
    "GUILD_STICKERS_UPDATE", _under("stickers", partial(listing, payloads.read_sticker))
)

AUTOMOD_RULE_CREATE = EventType("AUTO_MODERATION_RULE_CREATE", payloads.read_automod_rule)
AUTOMOD_RULE_UPDATE = EventType("AUTO_MODERATION_RULE_UPDATE", payloads.read_automod_rule)
AUTOMOD_RULE_DELETE = EventType("AUTO_MODERATION_RULE_DELETE", _under("id", _id))

SOUND_CREATE = EventType("GUILD_SOUNDBOARD_SOUND_CREATE", read_sound)
SOUND_UPDATE = EventType("GUILD_SOUNDBOARD_SOUND_UPDATE", read_sound)
SOUND_DELETE = EventType("GUILD_SOUNDBOARD_SOUND_DELETE", _under("sound_id", _id))
SOUNDS_UPDATE = EventType("GUILD_SOUNDBOARD_SOUNDS_UPDATE", _under("guild_id", _id))
"""Discord does not say whether it lists them all."""

SCHEDULED_EVENT_CREATE = EventType("GUILD_SCHEDULED_EVENT_CREATE", read_scheduled_event)
SCHEDULED_EVENT_DELETE = EventType("GUILD_SCHEDULED_EVENT_DELETE", _under("id", _id))
SCHEDULED_EVENT_UPDATE: EventType[object] = EventType(
    "GUILD_SCHEDULED_EVENT_UPDATE",
    lambda raw: (SCHEDULED_EVENT_DELETE if has_ended(raw) else SCHEDULED_EVENT_CREATE).reader(raw),
)
"""The event, or just its id once it is completed or canceled."""

WEBHOOKS_UPDATE = EventType("WEBHOOKS_UPDATE", _under("channel_id", _id))


def is_outage(event: GatewayEvent) -> bool:
    """Whether a GUILD_CREATE or GUILD_DELETE says only that the guild is unavailable."""
    return fields_of(event.data()).get("unavailable") is True
