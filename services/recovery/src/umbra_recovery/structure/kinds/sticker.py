"""Stickers."""

from umbra_contracts.guild_state import GuildSettings, Sticker
from umbra_contracts.restore import Scope
from umbra_discord import calls, events, images
from umbra_discord.payloads import AuditType, Guild, Listing
from umbra_discord.permissions import Permission
from umbra_recovery.structure.kinds.kind import Image, Kind, Slots, audit_triple, for_tier


class StickerKind(Kind[Sticker]):
    name, shape, section = "sticker", Sticker, "stickers"

    list_call = staticmethod(calls.list_stickers)
    comes_with_guild = True

    listed_by = (events.STICKERS_UPDATE,)
    audit_types = audit_triple(AuditType.STICKER_CREATE)

    has_images = True

    scope = Scope.STICKERS
    needs = Permission.CREATE_GUILD_EXPRESSIONS | Permission.MANAGE_GUILD_EXPRESSIONS
    writable, fixed = ("name", "description", "tags"), ("format_type",)
    is_slow_to_write = True
    create_call = staticmethod(calls.create_sticker)
    edit_call = staticmethod(calls.edit_sticker)
    delete_call = staticmethod(calls.delete_sticker)

    def listed_in(self, guild: Guild) -> Listing[Sticker] | None:
        return guild.stickers

    def images(self, guild_id: str, item: Sticker) -> dict[str, Image]:
        return {"file": Image(item.id, images.sticker_image(item))}

    def slots(self, item: Sticker, settings: GuildSettings) -> Slots:
        is_granted_more = "MORE_STICKERS" in settings.features
        return Slots(None, 60 if is_granted_more else for_tier(settings, (5, 15, 30, 60)))


STICKER = StickerKind()
