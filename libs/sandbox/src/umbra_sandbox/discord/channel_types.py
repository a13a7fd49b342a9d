"""Which fields each type of channel has, with their defaults and their valid values."""

from umbra_sandbox.discord import forms
from umbra_sandbox.discord.forms import Check, array, boolean, form, integer, nullable, one_of, text
from umbra_sandbox.discord.model import ChannelType, Json

BITRATE_BY_TIER = (96_000, 128_000, 256_000, 384_000)
FORUM_TYPES = (ChannelType.FORUM, ChannelType.MEDIA)

_SLOWMODE = integer(0, 21_600)
_EMOJI = {"emoji_id": nullable(forms.snowflake), "emoji_name": nullable(text(0, 100))}
_TAG = form(["name"], id=forms.snowflake, name=text(1, 20), moderated=boolean, **_EMOJI)

_Fields = dict[str, tuple[object, Check]]

_COMMON: _Fields = {"flags": (0, integer()), "nsfw": (False, boolean)}
_ANNOUNCEMENT: _Fields = _COMMON | {
    "topic": (None, nullable(text(0, 1024))),
    "default_auto_archive_duration": (None, nullable(one_of(60, 1440, 4320, 10_080))),
    "default_thread_rate_limit_per_user": (0, _SLOWMODE),
}
_TEXT: _Fields = _ANNOUNCEMENT | {"rate_limit_per_user": (0, _SLOWMODE)}
_VOICE: _Fields = _COMMON | {
    "bitrate": (64_000, integer(8000)),
    "user_limit": (0, integer(0, 99)),
    "rtc_region": (None, nullable(text(1, 100))),
    "video_quality_mode": (1, one_of(1, 2)),
    "rate_limit_per_user": (0, _SLOWMODE),
}
_MEDIA: _Fields = _TEXT | {
    "topic": (None, nullable(text(0, 4096))),
    "available_tags": ((), array(_TAG, 20)),
    "default_reaction_emoji": (None, nullable(form(**_EMOJI))),
    "default_sort_order": (None, nullable(one_of(0, 1))),
}
_FIELDS: dict[int, _Fields] = {
    ChannelType.TEXT: _TEXT,
    ChannelType.VOICE: _VOICE,
    ChannelType.CATEGORY: {"flags": (0, integer())},
    ChannelType.ANNOUNCEMENT: _ANNOUNCEMENT,
    ChannelType.STAGE: _VOICE
    | {"bitrate": (64_000, integer(8000, 64_000)), "user_limit": (0, integer(0, 10_000))},
    ChannelType.FORUM: _MEDIA | {"default_forum_layout": (0, one_of(0, 1, 2))},
    ChannelType.MEDIA: _MEDIA,
}

channel_type = one_of(*map(int, _FIELDS))


def read_options(type: int, body: Json) -> Json:
    """The fields of `body` that this type has, checked. Discord ignores the others."""
    return form(**{name: check for name, (_, check) in _FIELDS[type].items()})(body)


def with_defaults(type: int, given: Json) -> Json:
    options = {name: given.get(name, default) for name, (default, _) in _FIELDS[type].items()}
    if options.get("default_auto_archive_duration") is None:
        options.pop("default_auto_archive_duration", None)
    if "available_tags" in options:
        options["available_tags"] = list(options["available_tags"])
    if reaction := options.get("default_reaction_emoji"):
        options["default_reaction_emoji"] = dict.fromkeys(_EMOJI) | reaction
    if type != ChannelType.CATEGORY:
        options["last_message_id"] = given.get("last_message_id")
    return options


def forum_tag(tag: Json, tag_id: str) -> Json:
    return {"moderated": False, **dict.fromkeys(_EMOJI), **tag, "id": tag_id}
