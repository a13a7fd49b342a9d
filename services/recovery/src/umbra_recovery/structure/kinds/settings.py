"""The guild's own settings."""

from msgspec.structs import replace

from umbra_contracts.guild_state import GuildSettings
from umbra_contracts.restore import Scope
from umbra_discord import events, images
from umbra_discord.payloads import AuditType, Guild
from umbra_discord.permissions import Permission
from umbra_recovery.structure.kinds.kind import Image, Kind
from umbra_recovery.structure.references import Follow

COMMUNITY_CHANNELS = ("rules_channel_id", "public_updates_channel_id")
CHANNEL_SETTINGS = (
    "afk_channel_id",
    "system_channel_id",
    "safety_alerts_channel_id",
    *COMMUNITY_CHANNELS,
)
IMAGE_SETTINGS = images.GUILD_IMAGES


class SettingsKind(Kind[GuildSettings]):
    name, shape, section = "settings", GuildSettings, "settings"
    is_single = comes_with_guild = True

    changed_by = (events.GUILD_UPDATE,)
    audit_types = {AuditType.GUILD_UPDATE: "update"}
    audit_names_fields = True

    has_images = True

    scope, needs = Scope.SETTINGS, Permission.MANAGE_GUILD
    writable = tuple(name for name in GuildSettings.__struct_fields__ if name != "unreadable")

    def from_event(self, payload: Guild) -> GuildSettings:
        return payload.settings

    def follow(self, item: GuildSettings, follow: Follow) -> GuildSettings:
        named = {name: getattr(item, name) for name in CHANNEL_SETTINGS}
        return replace(item, **{name: old and follow(old) for name, old in named.items()})

    def images(self, guild_id: str, item: GuildSettings) -> dict[str, Image]:
        return {
            name: Image(key, images.guild_image(guild_id, name, key))
            for name in IMAGE_SETTINGS
            if (key := getattr(item, name))
        }


SETTINGS = SettingsKind()
