"""Channels and categories, with their permission overwrites."""

import re
from collections.abc import Hashable, Iterable
from typing import Any, TypeVar

from msgspec.structs import replace

from umbra_contracts.guild_state import (
    Channel,
    ChannelType,
    DefaultReaction,
    ForumTag,
    Overwrite,
    OverwriteType,
)
from umbra_contracts.restore import Scope
from umbra_discord import calls, events
from umbra_discord.payloads import AuditType, Guild, Listing
from umbra_discord.payloads.audit import OVERWRITE_TYPES
from umbra_discord.payloads.structure import is_thread_or_dm
from umbra_discord.permissions import Permission
from umbra_recovery.structure.kinds.kind import Kind, audit_triple
from umbra_recovery.structure.references import Follow

MOST_CHANNELS = 500
MOST_CHILDREN = 50
"""The most channels that one category can hold."""
MOST_OVERWRITES_AT_ONCE = 100
OVERWRITES = "permission_overwrites"

_ANY = ("name", "type", "parent_id", "nsfw", "flags")
_ANNOUNCEMENT = (
    *_ANY,
    *("topic", "default_auto_archive_duration", "default_thread_rate_limit_per_user"),
)
_TEXT = (*_ANNOUNCEMENT, "rate_limit_per_user")
_VOICE = (*_ANY, "bitrate", "user_limit", "rtc_region", "video_quality_mode", "rate_limit_per_user")
_MEDIA = (*_TEXT, "available_tags", "default_reaction_emoji", "default_sort_order")
_FIELDS: dict[int, tuple[str, ...]] = {
    ChannelType.TEXT: _TEXT,
    ChannelType.VOICE: _VOICE,
    ChannelType.CATEGORY: ("name", "type"),
    ChannelType.ANNOUNCEMENT: _ANNOUNCEMENT,
    ChannelType.STAGE: _VOICE,
    ChannelType.FORUM: (*_MEDIA, "default_forum_layout"),
    ChannelType.MEDIA: _MEDIA,
}
_FREELY_NAMED = (ChannelType.VOICE, ChannelType.STAGE, ChannelType.CATEGORY)
_SAME_FAMILY: dict[int, int] = {
    ChannelType.ANNOUNCEMENT: ChannelType.TEXT,
    ChannelType.STAGE: ChannelType.VOICE,
    ChannelType.MEDIA: ChannelType.FORUM,
}

_HolderT = TypeVar("_HolderT", ForumTag, DefaultReaction)


def stored_name(channel_type: int, name: str) -> str:
    """The name as Discord will keep it."""
    if channel_type in _FREELY_NAMED:
        return name
    return re.sub(r"[ \t\n]+", "-", name.strip(" \t\n").lower())


def sorted_overwrites(overwrites: Iterable[Overwrite]) -> tuple[Overwrite, ...]:
    return tuple(sorted(overwrites, key=lambda overwrite: (overwrite.type, overwrite.id)))


def follow_overwrites(overwrites: Iterable[Overwrite], follow: Follow) -> tuple[Overwrite, ...]:
    """Where a role's old and new ids meet, the overwrite that was made for the new one stands."""
    followed = {}
    for overwrite in overwrites:
        subject = follow(overwrite.id) if overwrite.type == OverwriteType.ROLE else overwrite.id
        if subject == overwrite.id:
            followed[subject] = overwrite
        elif subject and subject not in followed:
            followed[subject] = replace(overwrite, id=subject)
    return sorted_overwrites(followed.values())


class ChannelKind(Kind[Channel]):
    name, shape, section = "channel", Channel, "channels"

    list_call = staticmethod(calls.list_channels)
    comes_with_guild = True

    changed_by = (events.CHANNEL_CREATE, events.CHANNEL_UPDATE)
    removed_by = (events.CHANNEL_DELETE,)
    audit_types = audit_triple(AuditType.CHANNEL_CREATE) | dict.fromkeys(OVERWRITE_TYPES, "update")
    audit_names_fields = True

    scope, needs = Scope.CHANNELS, Permission.MANAGE_CHANNELS
    essential = ("name", "type", OVERWRITES)
    create_call = staticmethod(calls.create_channel)
    edit_call = staticmethod(lambda _, channel_id, fields: calls.edit_channel(channel_id, fields))
    delete_call = staticmethod(lambda _, channel_id: calls.delete_channel(channel_id))

    def listed_in(self, guild: Guild) -> Listing[Channel] | None:
        return guild.channels

    def from_event(self, payload: Channel) -> Channel | None:
        return None if is_thread_or_dm(payload) else payload

    def follow(self, item: Channel, follow: Follow) -> Channel:
        def with_emoji(holder: _HolderT) -> _HolderT:
            return replace(holder, emoji_id=holder.emoji_id and follow(holder.emoji_id))

        reaction = item.default_reaction_emoji and with_emoji(item.default_reaction_emoji)
        return replace(
            item,
            parent_id=item.parent_id and follow(item.parent_id),
            permission_overwrites=follow_overwrites(item.permission_overwrites, follow),
            available_tags=tuple(map(with_emoji, item.available_tags)),
            default_reaction_emoji=None if reaction == DefaultReaction() else reaction,
        )

    def writable_fields(self, item: Channel) -> tuple[str, ...]:
        return (*_FIELDS.get(item.type, _ANY), OVERWRITES)

    def body(self, item: Channel, fields: Iterable[str]) -> dict[str, Any]:
        body = super().body(item, fields)
        for tag in body.get("available_tags", ()):
            if tag["id"] is None:
                del tag["id"]
        return body

    def likeness(self, item: Channel) -> Hashable:
        return _SAME_FAMILY.get(item.type, item.type), stored_name(item.type, item.name)


CHANNEL = ChannelKind()
