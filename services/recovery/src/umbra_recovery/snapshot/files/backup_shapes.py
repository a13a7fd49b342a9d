"""The JSON of `discord-backup` and of its @outwalk fork, and what each version cannot state."""

from typing import Any, NamedTuple

import msgspec
from msgspec import UNSET, UnsetType

from umbra_contracts.base import Model
from umbra_contracts.guild_state import Ban, ChannelType
from umbra_recovery.snapshot.files.builder import Color, Number


class Permission(Model, rename="camel"):
    role_name: str
    allow: Number
    deny: Number


class Channel(Model, rename="camel"):
    name: str
    old_id: str | None = None
    type: Number = ChannelType.TEXT.value
    permissions: list[Permission] | None = None
    permission_overwrites: list[Permission] | None = None
    nsfw: bool | None = None
    topic: str | UnsetType | None = UNSET
    rate_limit_per_user: int | None = None
    is_news: bool = False
    bitrate: int | None = None
    user_limit: int | None = None


class Category(Channel, rename="camel"):
    type: Number = ChannelType.CATEGORY.value
    children: list[Channel] = []


class Channels(Model):
    categories: list[Category] = []
    others: list[Channel] = []


class Role(Model, rename="camel"):
    name: str
    old_id: str | None = None
    permissions: Number
    color: Color | UnsetType = UNSET
    icon: str | UnsetType | None = UNSET
    hoist: bool | UnsetType = UNSET
    mentionable: bool | UnsetType = UNSET
    position: int = 0
    is_everyone: bool = False


class Emoji(Model):
    name: str
    url: str | None = None
    base64: bytes | None = None


class Member(Model, rename="camel", gc=False):
    user_id: str
    username: str | None = None
    bot: bool = False
    roles: msgspec.Raw = msgspec.Raw(b"[]")


class Afk(Model):
    name: str
    timeout: int


class SystemChannel(Model):
    name: str
    flags: int | UnsetType = UNSET


class Exempt(Model):
    id: str
    name: str = ""


class Action(Model):
    type: int
    metadata: dict[str, Any] | None = None


class Rule(Model, rename="camel"):
    name: str
    event_type: int
    trigger_type: int
    trigger_metadata: dict[str, Any] = {}
    actions: list[Action]
    enabled: bool
    exempt_roles: list[Exempt] = []
    exempt_channels: list[Exempt] = []


class Backup(Model, rename="camel"):
    name: str
    guild_id: Number | None = msgspec.field(default=None, name="guildID")
    created_timestamp: float | None = None
    roles: list[Role] | None = None
    channels: Channels | None = None
    verification_level: Number | None = None
    explicit_content_filter: Number | None = None
    default_message_notifications: Number | None = None
    afk: Afk | UnsetType | None = UNSET
    icon_base64: bytes | None = None
    splash_base64: bytes | None = None
    banner_base64: bytes | None = None
    icon_url: str | None = msgspec.field(default=None, name="iconURL")
    splash_url: str | None = msgspec.field(default=None, name="splashURL")
    banner_url: str | None = msgspec.field(default=None, name="bannerURL")
    bans: list[Ban] | None = None
    emojis: list[Emoji] | None = None
    members: list[Member] | None = None
    # Only in 1.x, where the icon and the splash are URLs, and the banner is a hash.
    first_afk: Afk | bool | UnsetType | None = msgspec.field(default=UNSET, name="AFK")
    icon: str | None = None
    splash: str | None = None
    banner: str | None = None
    # Only in the fork.
    system_channel: SystemChannel | UnsetType | None = UNSET
    premium_progress_bar_enabled: bool | None = None
    auto_moderation_rules: list[Rule] | None = None

    @property
    def every_channel(self) -> list[Channel]:
        listed = self.channels or Channels()
        return [*listed.others, *(c for each in listed.categories for c in (each, *each.children))]


class Version(NamedTuple):
    omitted_types: tuple[int, ...] = ()
    saved_as_voice: ChannelType = ChannelType.FORUM
    """What a voice channel without a bitrate really is."""
    misranked_types: tuple[int, ...] = ()
    """discord.js 13 numbers these apart from the text channels that they stand among."""
    has_short_permissions: bool = False
    lists_managed_roles: bool = False
    partial_kinds: tuple[str, ...] = ()


_FORUMS = (ChannelType.FORUM.value, ChannelType.MEDIA.value)
_V3_3 = Version()
_V3_0 = Version(_FORUMS, misranked_types=(ChannelType.ANNOUNCEMENT, ChannelType.FORUM))
_V2 = Version(
    (ChannelType.STAGE.value, *_FORUMS), ChannelType.ANNOUNCEMENT, has_short_permissions=True
)
_V1 = _V2._replace(
    omitted_types=(ChannelType.ANNOUNCEMENT.value, *_V2.omitted_types), lists_managed_roles=True
)
# It can be told to leave out single channels, and does not wait for its emoji to download.
_FORK = Version(_FORUMS, partial_kinds=("channel", "emoji"))


def version_of(backup: Backup) -> Version:
    """No backup says what wrote it, so this goes by its spelling."""
    channels = backup.every_channel
    if backup.first_afk is not UNSET or any(c.permission_overwrites for c in channels):
        return _V1
    if backup.auto_moderation_rules is not None or any(each.old_id for each in channels):
        return _FORK
    spelled = (backup.default_message_notifications, *(each.type for each in channels))
    words = {str(each).strip().upper() for each in spelled}
    if not words.isdisjoint(("TEXT", "VOICE", "ALL", "MENTIONS")):
        return _V2
    return _V3_0 if any("_" in word for word in words) else _V3_3
