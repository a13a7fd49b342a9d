"""A guild's Umbra settings. The guild service owns them; events carry them whole."""

from datetime import datetime
from typing import Annotated, Literal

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
    "mass_thread_delete",
    "mass_purge",
    "mass_timeout",
    "mass_unban",
    "mass_channel_lock",
    "mass_channel_open",
    "mass_integration_delete",
    "mass_invite_delete",
    "safeguards_lowered",
    "bot_added",
    "join_flood",
)
Preset = Literal["relaxed", "balanced", "strict"]
LARGEST_COUNT = 10_000


class Window(Model):
    """Fires at `count` within `seconds`."""

    count: Annotated[int, msgspec.Meta(ge=1, le=LARGEST_COUNT)]
    seconds: Annotated[int, msgspec.Meta(ge=1, le=86_400)]


Thresholds = dict[str, Annotated[list[Window], msgspec.Meta(max_length=4)]]


class Allowance(Model):
    """Lets one user, or the holders of one role, do a big job. It raises no alert and no notice."""

    user_id: Snowflake | None = None
    role_id: Snowflake | None = None
    patterns: list[str] = []
    """Empty allows all but `permission_escalation`."""
    until: Annotated[datetime, msgspec.Meta(tz=True)] | None = None
    """None is for good."""

    def covers(self, pattern: str, at: datetime) -> bool:
        is_named = pattern in self.patterns if self.patterns else pattern != "permission_escalation"
        return is_named and (self.until is None or at <= self.until)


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
    antinuke_preset: Preset = "balanced"
    """Doubles the default limits, keeps them, or cuts them by a third."""
    antinuke_allowances: Annotated[list[Allowance], msgspec.Meta(max_length=100)] = []
    lockdown_role_id: Snowflake | None = None
    """Its holders may start a lockdown."""
    hold_new_bots: bool = False
    """A new bot with dangerous permissions waits for the owner. The shield always does this."""


class GuildProfile(Model):
    """What other services need to know of a guild without asking back."""

    name: str
    slug: str
    owner_discord_id: Snowflake
    icon_hash: str | None = None
    preferred_locale: str = "en-US"
    system_channel_id: Snowflake | None = None
    config: GuildConfig = GuildConfig()
