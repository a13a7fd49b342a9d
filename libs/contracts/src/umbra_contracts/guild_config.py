"""A guild's Umbra settings. The guild service owns them; events carry them whole."""

from typing import Annotated

import msgspec

from umbra_contracts.base import Locale, Model, Snowflake

IdList = Annotated[list[Snowflake], msgspec.Meta(max_length=100)]

ANTINUKE_PATTERNS = (
    "mass_channel_delete",
    "mass_role_delete",
    "mass_kick",
    "mass_ban",
    "permission_escalation",
    "mass_channel_create",
    "mass_role_create",
    "mass_rename",
    "mass_overwrite_change",
    "webhook_flood",
    "emoji_wipe",
    "mass_role_strip",
    "mass_reorder",
    "mixed_attack",
    "coordinated_attack",
)


class Window(Model):
    """Fires at `count` within `seconds`."""

    count: Annotated[int, msgspec.Meta(ge=1, le=10_000)]
    seconds: Annotated[int, msgspec.Meta(ge=1, le=3600)]


Thresholds = dict[str, Annotated[list[Window], msgspec.Meta(max_length=4)]]


class GuildConfig(Model):
    notification_channel_id: Snowflake | None = None
    alert_role_id: Snowflake | None = None
    """Pinged by an attack's alert in a channel."""
    web_join_auto_role_id: Snowflake | None = None
    locale: Locale | None = None
    """Language of messages in the guild's channels. None follows the guild's own setting."""
    delegate_user_ids: IdList = []
    """People the owner names to do what otherwise only the owner may."""
    antinuke_enabled: bool = False
    antinuke_auto_action: bool = False
    antinuke_auto_restore: bool = False
    antinuke_thresholds: Thresholds = {}
    """Overrides, by pattern. An empty list of windows switches the pattern off."""
    antinuke_trusted_user_ids: IdList = []
    antinuke_trusted_role_ids: IdList = []


class GuildProfile(Model):
    """What other services need to know of a guild without asking back."""

    name: str
    slug: str
    owner_discord_id: Snowflake
    icon_hash: str | None = None
    preferred_locale: str = "en-US"
    system_channel_id: Snowflake | None = None
    config: GuildConfig = GuildConfig()
