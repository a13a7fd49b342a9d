"""Custom emoji."""

from msgspec.structs import replace

from umbra_contracts.guild_state import Emoji, GuildSettings
from umbra_contracts.restore import Scope
from umbra_discord import calls, events, images
from umbra_discord.payloads import AuditType, Guild, Listing
from umbra_discord.permissions import Permission
from umbra_recovery.structure.kinds.kind import Image, Kind, Slots, audit_triple, for_tier
from umbra_recovery.structure.references import Follow, follow_ids


class EmojiKind(Kind[Emoji]):
    name, shape, section = "emoji", Emoji, "emojis"

    list_call = staticmethod(calls.list_emojis)
    comes_with_guild = True

    listed_by = (events.EMOJIS_UPDATE,)
    audit_types = audit_triple(AuditType.EMOJI_CREATE)

    has_images = True

    scope = Scope.EMOJIS
    needs = Permission.CREATE_GUILD_EXPRESSIONS | Permission.MANAGE_GUILD_EXPRESSIONS
    writable, fixed = ("name", "roles"), ("animated",)
    is_slow_to_write = True
    create_call = staticmethod(calls.create_emoji)
    edit_call = staticmethod(calls.edit_emoji)
    delete_call = staticmethod(calls.delete_emoji)

    def listed_in(self, guild: Guild) -> Listing[Emoji] | None:
        return guild.emojis

    def follow(self, item: Emoji, follow: Follow) -> Emoji:
        return replace(item, roles=follow_ids(item.roles, follow))

    def images(self, guild_id: str, item: Emoji) -> dict[str, Image]:
        return {"image": Image(item.id, images.emoji_image(item))}

    def slots(self, item: Emoji, settings: GuildSettings) -> Slots:
        extra = 200 if "MORE_EMOJI" in settings.features else 0
        size = max(for_tier(settings, (50, 100, 150, 250)), extra)
        return Slots("managed" if item.managed else item.animated, size)


EMOJI = EmojiKind()
