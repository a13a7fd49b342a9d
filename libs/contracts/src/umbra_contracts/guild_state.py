"""The structure of a guild: what is mirrored, frozen in a snapshot and restored.

Fields are spelled as Discord spells them, so its payloads convert directly. Permission sets are
decimal strings. Images are named by Discord's hash or id; their bytes are stored apart.
"""

from datetime import datetime
from enum import IntEnum
from typing import Annotated, Any

from msgspec import UNSET, Meta, UnsetType

from umbra_contracts.base import Model, Snowflake

Unreadable = tuple[str, ...] | UnsetType
"""The fields whose values Discord sent in a form that Umbra does not know. They hold defaults, so
a restore never writes them, and never deletes the object."""
Instant = Annotated[datetime, Meta(tz=True)]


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


class Sound(Model):
    """Of the soundboard."""

    id: str
    name: str
    volume: float = 1
    emoji_id: str | None = None
    emoji_name: str | None = None
    unreadable: Unreadable = UNSET


class NthWeekday(Model):
    n: int
    day: int


class RecurrenceRule(Model):
    start: Instant
    frequency: int
    """0 is yearly, 1 monthly, 2 weekly and 3 daily."""
    interval: int = 1
    by_weekday: tuple[int, ...] = ()
    """0 is Monday."""
    by_n_weekday: tuple[NthWeekday, ...] = ()
    by_month: tuple[int, ...] = ()
    by_month_day: tuple[int, ...] = ()


class ScheduledEvent(Model):
    """One that has neither ended nor been canceled."""

    id: str
    name: str
    entity_type: int = 3
    """1 is on a stage, 2 in a voice channel, and 3 at `location`."""
    channel_id: str | None = None
    location: str | None = None
    description: str | None = None
    image: str | None = None
    scheduled_start_time: Instant | None = None
    scheduled_end_time: Instant | None = None
    recurrence_rule: RecurrenceRule | None = None
    creator_id: str | None = None
    unreadable: Unreadable = UNSET


class WebhookType(IntEnum):
    INCOMING = 1
    FOLLOWER = 2
    APPLICATION = 3


class GuildWebhook(Model):
    """Without its token. A followed channel is a webhook too."""

    id: str
    name: str | None = None
    channel_id: str | None = None
    type: int = 1
    avatar: str | None = None
    guild_id: str | None = None
    source_channel_id: Snowflake | None = None
    """The announcement channel that it follows, usually in another guild."""
    creator_id: str | None = None
    unreadable: Unreadable = UNSET

    @property
    def has_url(self) -> bool:
        """Anyone who knows it can post."""
        return self.type == WebhookType.INCOMING

    @property
    def managed(self) -> bool:
        return self.type not in (WebhookType.INCOMING, WebhookType.FOLLOWER)


class PermanentInvite(Model):
    """One that neither expires nor runs out."""

    id: str
    """Discord gives it none, so this is a digest of the code."""
    code: str
    """Whoever has it can join, so it must reach no log and no event."""
    channel_id: str | None = None
    temporary: bool = False
    role_ids: tuple[str, ...] = ()
    """Sorted. What it gives to whoever uses it."""
    creator_id: str | None = None
    unreadable: Unreadable = UNSET

    @property
    def name(self) -> str:
        """Enough to tell it from others, and too little to join with."""
        return f"{self.code[:3]}…"


class PromptOption(Model):
    id: str | None = None
    title: str
    description: str = ""
    emoji_id: str | None = None
    emoji_name: str | None = None
    emoji_animated: bool = False
    role_ids: tuple[str, ...] = ()
    """Sorted."""
    channel_ids: tuple[str, ...] = ()
    """Sorted."""


class Prompt(Model):
    id: str
    title: str
    options: tuple[PromptOption, ...] = ()
    single_select: bool = False
    required: bool = False
    in_onboarding: bool = True
    type: int = 0


class Onboarding(Model):
    enabled: bool = False
    mode: int = 0
    default_channel_ids: tuple[str, ...] = ()
    """Sorted."""
    prompts: tuple[Prompt, ...] = ()
    unreadable: Unreadable = UNSET


class WelcomeChannel(Model):
    channel_id: str
    description: str
    emoji_id: str | None = None
    emoji_name: str | None = None


class WelcomeScreen(Model):
    """It is shown while the guild has the feature `WELCOME_SCREEN_ENABLED`."""

    description: str | None = None
    welcome_channels: tuple[WelcomeChannel, ...] = ()
    unreadable: Unreadable = UNSET


class Widget(Model):
    widget_enabled: bool = False
    widget_channel_id: str | None = None
    unreadable: Unreadable = UNSET


class VanityUrl(Model):
    """No bot can set it."""

    vanity_url_code: str | None = None
    unreadable: Unreadable = UNSET


class Member(Model, gc=False):
    id: str
    roles: tuple[str, ...] = ()
    """Sorted, without @everyone."""
    nick: str | None = None
    bot: bool = False
    username: str | None = None
    joined_at: datetime | None = None
    communication_disabled_until: Instant | None = None
    """The end of their timeout. Discord goes on showing one that is over."""
    unreadable: Unreadable = UNSET


class Ban(Model, gc=False):
    id: str
    reason: str | None = None
    username: str | None = None


class Omissions(Model):
    """What the format of another tool's file cannot state. A restore leaves it as it is.

    No such format has the overwrites of members, or those of a bot's role that it does not list.
    """

    fields: dict[str, dict[str, tuple[str, ...]]] = {}
    """By kind and id, the fields that go unstated besides those in `unstated`."""
    channel_types: tuple[int, ...] = ()
    """A channel of one of these types may be missing from the file."""
    partial_kinds: tuple[str, ...] = ()
    """Any object of these kinds may be missing from the file, if it existed at `saved_at`."""
    saved_at: datetime | None = None
    high_permissions: bool = False
    """Permission sets end after 31 bits, as in Discord's API before 2020."""
    gradients: bool = False
    """A role has only its first colour."""
    role_ids: bool = False
    """Overwrites name their roles, so among roles of one name each holder is a guess."""
    role_names: dict[str, str] = {}
    """By the id that overwrites give it, each role that the file names but does not list."""
    aliases: dict[str, str] = {}
    """By an id that the file refers to but does not list, the category that it seems to mean."""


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
    sounds: dict[str, Sound] | None = None
    scheduled_events: dict[str, ScheduledEvent] | None = None
    webhooks: dict[str, GuildWebhook] | None = None
    invites: dict[str, PermanentInvite] | None = None
    onboarding: Onboarding | None = None
    welcome_screen: WelcomeScreen | None = None
    widget: Widget | None = None
    vanity_url: VanityUrl | None = None
    members: dict[str, Member] | None = None
    states_timeouts: bool = False
    """Whether a member who shows no timeout is known to have none."""
    bans: dict[str, Ban] | None = None
    unstated: dict[str, tuple[str, ...]] = {}
    """By kind of object, the fields that an imported file says nothing of, or `*` for the whole
    section. A restore leaves them as they are."""
    omissions: Omissions | UnsetType = UNSET
    incomplete_kinds: tuple[str, ...] = ()
    """Kinds of which Discord listed an object without a readable id. One that is missing from such
    a section may still have existed."""
