"""Roles, channels, emoji, stickers, sounds, AutoMod rules and webhooks."""

import re
from typing import Any

from umbra_contracts.guild_state import (
    AutoModRule,
    Channel,
    ChannelType,
    DefaultReaction,
    Emoji,
    ForumTag,
    GuildWebhook,
    Overwrite,
    OverwriteType,
    Role,
    RoleColors,
    Sound,
    Sticker,
)
from umbra_discord.payloads.lenient import (
    PartlyRead,
    Reader,
    count,
    digits,
    each,
    fields_of,
    note_unreadable,
    snowflake,
    snowflakes,
)

Webhook = GuildWebhook

_OBFUSCATED = 1 << 17
_THREADS_AND_DMS = (1, 3, 10, 11, 12)
_CHANNEL_TYPES = {*ChannelType, *_THREADS_AND_DMS}


def is_hidden(channel: Channel) -> bool:
    """The gateway's placeholder for a channel that the bot may not view."""
    return bool(channel.flags & _OBFUSCATED)


def is_thread_or_dm(channel: Channel) -> bool:
    return channel.type in _THREADS_AND_DMS


def image_hash(value: object) -> str:
    """It becomes part of a URL."""
    if isinstance(value, str) and re.fullmatch(r"\w{1,64}", value, re.ASCII):
        return value
    raise ValueError


def _role_tags(tags: object) -> dict[str, str | None]:
    """A tag with no value means true. None of them is ever written, so an odd one costs nothing."""
    if not isinstance(tags, dict):
        raise TypeError
    kept: dict[str, str | None] = {}
    for name, value in tags.items():
        if value is None or value is True:
            kept[name] = None
        elif isinstance(value, str) or type(value) is int:
            kept[name] = str(value)
        elif value is not False:
            note_unreadable("role", "tags")
    return kept


def _with_colors(role: dict[str, Any]) -> dict[str, Any]:
    return role if role.get("colors") else role | {"colors": {"primary_color": role.get("color")}}


def _channel_type(value: object) -> int:
    if (number := count(value)) not in _CHANNEL_TYPES:
        raise PartlyRead(number)
    return number


def _with_overwrites(channel: dict[str, Any]) -> dict[str, Any]:
    has_none = channel.get("type") in _THREADS_AND_DMS
    return channel | {"permission_overwrites": []} if has_none else channel


def _automod_action(action: Any) -> dict[str, Any]:
    if not isinstance(action, dict) or not isinstance(action.get("metadata") or {}, dict):
        raise TypeError
    if (channel_id := (action.get("metadata") or {}).get("channel_id")) is None:
        return action
    return action | {"metadata": action["metadata"] | {"channel_id": snowflake(channel_id)}}


def _with_source_and_creator(webhook: dict[str, Any]) -> dict[str, Any]:
    return webhook | {
        "source_channel_id": fields_of(webhook.get("source_channel")).get("id"),
        "creator_id": fields_of(webhook.get("user")).get("id"),
    }


_read_overwrite = Reader(
    "overwrite",
    Overwrite,
    expected=("allow", "deny"),
    converters={"type": lambda v: int(OverwriteType(count(v))), "allow": digits, "deny": digits},
)

read_overwrites = each(
    _read_overwrite.whole, lambda kept: sorted(kept, key=lambda o: (o.type, o.id))
)
read_role = Reader(
    "role",
    Role,
    expected=("permissions", "position"),
    prepare=_with_colors,
    converters={
        "permissions": digits,
        "colors": Reader("colors", RoleColors).whole,
        "icon": image_hash,
        "tags": _role_tags,
    },
)
read_channel = Reader(
    "channel",
    Channel,
    expected=("permission_overwrites",),
    prepare=_with_overwrites,
    converters={
        "type": _channel_type,
        "permission_overwrites": read_overwrites,
        "available_tags": each(Reader("forum tag", ForumTag).whole),
        "default_reaction_emoji": Reader("default reaction", DefaultReaction).whole,
    },
)
read_emoji = Reader("emoji", Emoji, converters={"roles": snowflakes})
read_sticker = Reader("sticker", Sticker)
read_automod_rule = Reader(
    "AutoMod rule",
    AutoModRule,
    converters={
        "actions": each(_automod_action),
        "exempt_roles": snowflakes,
        "exempt_channels": snowflakes,
    },
)
read_sound = Reader("sound", Sound, prepare=lambda sound: sound | {"id": sound.get("sound_id")})
read_webhook = Reader(
    "webhook", Webhook, prepare=_with_source_and_creator, converters={"avatar": image_hash}
)
