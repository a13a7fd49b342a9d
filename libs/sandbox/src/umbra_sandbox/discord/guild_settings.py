"""The settings that a guild's managers can change, by kind."""

from umbra_sandbox.discord import forms
from umbra_sandbox.discord.forms import Check, boolean, integer, nullable, one_of, text

PLAIN_SETTINGS: dict[str, Check] = {
    "name": text(2, 100),
    "description": nullable(text(0, 300)),
    "verification_level": one_of(0, 1, 2, 3, 4),
    "default_message_notifications": one_of(0, 1),
    "explicit_content_filter": one_of(0, 1, 2),
    "afk_timeout": one_of(60, 300, 900, 1800, 3600),
    "system_channel_flags": integer(),
    "preferred_locale": one_of(*forms.LOCALES),
    "premium_progress_bar_enabled": boolean,
}
COMMUNITY_CHANNELS = ("rules_channel_id", "public_updates_channel_id")
CHANNEL_SETTINGS = (
    "afk_channel_id",
    "system_channel_id",
    "safety_alerts_channel_id",
    *COMMUNITY_CHANNELS,
)
IMAGE_SETTINGS = {
    "icon": ("icons", None, "ANIMATED_ICON"),
    "banner": ("banners", "BANNER", "ANIMATED_BANNER"),
    "splash": ("splashes", "INVITE_SPLASH", None),
    "discovery_splash": ("discovery-splashes", "DISCOVERABLE", None),
}
"""The CDN folder, the feature needed, and the feature needed for an animated one."""
