"""Soundboard sounds."""

from umbra_contracts.guild_state import (
    GuildSettings,
    Sound,
)
from umbra_contracts.restore import Scope
from umbra_discord import calls, events, images
from umbra_discord.payloads import AuditType, Guild, Listing
from umbra_discord.permissions import Permission
from umbra_recovery.structure.kinds.kind import (
    Image,
    Kind,
    Slots,
    audit_triple,
    follow_emoji,
    for_tier,
)
from umbra_recovery.structure.references import Follow


class SoundKind(Kind[Sound]):
    name, shape, section = "sound", Sound, "sounds"

    list_call = staticmethod(calls.list_sounds)
    is_fetched_on_news = True

    changed_by = (events.SOUND_CREATE, events.SOUND_UPDATE)
    removed_by = (events.SOUND_DELETE,)
    outdated_by = (events.SOUNDS_UPDATE,)
    audit_types = audit_triple(AuditType.SOUND_CREATE)

    has_images = True

    scope = Scope.SOUNDS
    needs = Permission.CREATE_GUILD_EXPRESSIONS | Permission.MANAGE_GUILD_EXPRESSIONS
    writable = ("name", "volume", "emoji_id", "emoji_name")
    is_slow_to_write = True
    create_call = staticmethod(calls.create_sound)
    edit_call = staticmethod(calls.edit_sound)
    delete_call = staticmethod(calls.delete_sound)

    def listed_in(self, guild: Guild) -> Listing[Sound] | None:
        return guild.sounds

    def follow(self, item: Sound, follow: Follow) -> Sound:
        return follow_emoji(item, follow)

    def images(self, guild_id: str, item: Sound) -> dict[str, Image]:
        return {"sound": Image(item.id, images.sound_file(item.id))}

    def slots(self, item: Sound, settings: GuildSettings) -> Slots:
        is_granted_more = "MORE_SOUNDBOARD" in settings.features
        return Slots(None, 96 if is_granted_more else for_tier(settings, (8, 24, 36, 48)))


SOUND = SoundKind()
