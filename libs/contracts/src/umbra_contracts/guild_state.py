"""The structure of a guild: what is mirrored, frozen in a snapshot and restored.

Fields are spelled as Discord spells them, so its payloads convert directly. Permission sets are
decimal strings. Images are named by Discord's hash or id; their bytes are stored apart.
"""

from datetime import datetime
from enum import IntEnum
from typing import Any

from msgspec import UNSET, UnsetType

from umbra_contracts.base import Model

Unreadable = tuple[str, ...] | UnsetType
"""The fields whose values Discord sent in a form that Umbra does not know. They hold defaults, so
a restore never writes them, and never deletes the object."""


class ChannelType(IntEnum):
    TEXT = 0
    VOICE = 2
    CATEGORY = 4
    ANNOUNCEMENT = 5
    STAGE = 13
    FORUM = 15
    MEDIA = 16


class OverwriteType(IntEnum):
    ROLE = 0
    MEMBER = 1


class GuildSettings(Model):
    name: str
    description: str | None = None
    icon: str | None = None
    banner: str | None = None
    splash: str | None = None
    discovery_splash: str | None = None
    verification_level: int = 0
    default_message_notifications: int = 0
    explicit_content_filter: int = 0
    afk_timeout: int = 300
    afk_channel_id: str | None = None
    system_channel_id: str | None = None
    system_channel_flags: int = 0
    rules_channel_id: str | None = None
    public_updates_channel_id: str | None = None
    safety_alerts_channel_id: str | None = None
    preferred_locale: str = "en-US"
    premium_progress_bar_enabled: bool = False
    features: tuple[str, ...] = ()
    """Sorted."""
    # Discord lets no bot set these three. They bound what a restore can do.
    owner_id: str | None = None
    premium_tier: int = 0
    mfa_level: int = 0
    unreadable: Unreadable = UNSET


class RoleColors(Model):
    primary_color: int = 0
    secondary_color: int | None = None
    tertiary_color: int | None = None


class Role(Model):
    id: str
    name: str
    permissions: str = "0"
    position: int = 0
    colors: RoleColors = RoleColors()
    hoist: bool = False
    mentionable: bool = False
    icon: str | None = None
    unicode_emoji: str | None = None
    managed: bool = False
    tags: dict[str, str | None] = {}
    unreadable: Unreadable = UNSET


class Overwrite(Model):
    id: str
    type: int
    allow: str = "0"
    deny: str = "0"


class ForumTag(Model):
    id: str | None = None
    name: str
    moderated: bool = False
    emoji_id: str | None = None
    emoji_name: str | None = None


class DefaultReaction(Model):
    emoji_id: str | None = None
    emoji_name: str | None = None


class Channel(Model):
    id: str
    type: int
    name: str
    position: int = 0
    parent_id: str | None = None
    permission_overwrites: tuple[Overwrite, ...] = ()
    """Sorted by type, then id."""
    topic: str | None = None
    nsfw: bool = False
    flags: int = 0
    rate_limit_per_user: int = 0
    default_auto_archive_duration: int | None = None
    default_thread_rate_limit_per_user: int = 0
    bitrate: int | None = None
    user_limit: int = 0
    rtc_region: str | None = None
    video_quality_mode: int = 1
    available_tags: tuple[ForumTag, ...] = ()
    default_reaction_emoji: DefaultReaction | None = None
    default_sort_order: int | None = None
    default_forum_layout: int = 0
    unreadable: Unreadable = UNSET


class Emoji(Model):
    id: str
    name: str
    animated: bool = False
    managed: bool = False
    roles: tuple[str, ...] = ()
    """Sorted."""
    unreadable: Unreadable = UNSET


class Sticker(Model):
    id: str
    name: str
    description: str | None = None
    tags: str = ""
    format_type: int = 1
    unreadable: Unreadable = UNSET


class AutoModRule(Model):
    id: str
    name: str
    event_type: int
    trigger_type: int
    trigger_metadata: dict[str, Any] = {}
    actions: tuple[dict[str, Any], ...] = ()
    enabled: bool = False
    exempt_roles: tuple[str, ...] = ()
    """Sorted."""
    exempt_channels: tuple[str, ...] = ()
    """Sorted."""
    unreadable: Unreadable = UNSET


class Member(Model, gc=False):
    id: str
    roles: tuple[str, ...] = ()
    """Sorted, without @everyone."""
    nick: str | None = None
    bot: bool = False
    username: str | None = None
    joined_at: datetime | None = None
    unreadable: Unreadable = UNSET


class Ban(Model, gc=False):
    id: str
    reason: str | None = None
    username: str | None = None


class GuildState(Model):
    """Objects by id. A section that is None is unknown, which is not the same as empty.

    A template says nothing of members, and a bot without Ban Members cannot read bans. A restore
    leaves an unknown section alone. The role whose id is `guild_id` is @everyone.
    """

    guild_id: str
    settings: GuildSettings
    roles: dict[str, Role]
    channels: dict[str, Channel]
    hidden_channel_ids: tuple[str, ...] = ()
    """Channels that exist but that the bot cannot see. They are not in `channels`."""
    emojis: dict[str, Emoji] | None = None
    stickers: dict[str, Sticker] | None = None
    automod_rules: dict[str, AutoModRule] | None = None
    members: dict[str, Member] | None = None
    bans: dict[str, Ban] | None = None
    unstated: dict[str, tuple[str, ...]] = {}
    """By kind of object, the fields that an imported file says nothing of, or `*` for the whole
    section. A restore leaves them as they are."""
    incomplete_kinds: tuple[str, ...] = ()
    """Kinds of which Discord listed an object without a readable id. One that is missing from such
    a section may still have existed."""
