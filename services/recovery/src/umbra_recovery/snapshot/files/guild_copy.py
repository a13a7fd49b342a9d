"""`guildData.json` of Discord-guild-copy. It keeps ids, and any section may be missing."""

import re
from typing import Any

from msgspec import UNSET, UnsetType

from umbra_contracts.base import Model
from umbra_contracts.guild_state import Ban, ChannelType, Omissions, Overwrite
from umbra_discord.permissions import DANGEROUS
from umbra_recovery.snapshot.files.builder import (
    Builder,
    Color,
    Number,
    bits_a_second,
    colors,
    levels,
    role_overwrites,
    stated,
)
from umbra_recovery.snapshot.files.checks import check_count, check_numbers
from umbra_recovery.snapshot.files.formats import Imported
from umbra_recovery.snapshot.files.parsing import decode

_NEVER_SAVED = (ChannelType.ANNOUNCEMENT, ChannelType.STAGE, ChannelType.FORUM, ChannelType.MEDIA)


class _General(Model, rename="camel"):
    name: str
    icon: str | UnsetType | None = UNSET
    banner: str | UnsetType | None = UNSET
    splash: str | UnsetType | None = UNSET
    verification_level: Number | None = None
    explicit_content_filter: Number | None = None
    afk_timeout: int | None = None
    system_channel_flags: int | None = None


class _Role(Model, rename="camel"):
    id_old: str
    name: str
    perm_bitfield: Number
    hex_color: Color | UnsetType = UNSET
    hoist: bool | UnsetType = UNSET
    mentionable: bool | UnsetType = UNSET
    position: int = 0
    default_role: bool = False


class _Overwrite(Model):
    id: str
    allowed: Number
    denied: Number


class _Category(Model, rename="camel"):
    id_old: str
    name: str
    position: int = 0
    perm_overwrites: list[_Overwrite] | None = None


class _Channel(Model, rename="camel"):
    id: str
    name: str
    position: int = 0
    parent_cat: str | None = None
    perm_locked: bool | None = False
    perm_overwrites: list[_Overwrite] | None = None
    topic: str | UnsetType | None = UNSET
    nsfw: bool | None = None
    rate_limit_per_user: int | None = None
    bitrate: int | None = None
    user_limit: int | None = None
    is_system_channel: bool = False
    is_afk_channel: bool = False


class _Emoji(Model):
    name: str
    url: str | None = None


class _Ban(Model, rename="camel", gc=False):
    user_id: str
    reason: str | None = None


class _Copy(Model, rename="camel"):
    general: _General | None = None
    roles: list[_Role] | None = None
    categories: list[_Category] | None = None
    text_channel: list[_Channel] | None = None
    voice_channel: list[_Channel] | None = None
    emojis: list[_Emoji] | None = None
    bans: list[_Ban] | None = None


def from_guild_copy(text: bytearray) -> Imported:
    copy, built = decode(text, _Copy, "$"), Builder()
    roles, categories = copy.roles or [], copy.categories or []
    channels = {ChannelType.TEXT: copy.text_channel, ChannelType.VOICE: copy.voice_channel}
    holders: list[_Category | _Channel] = [*categories]
    holders += (each for listed in channels.values() for each in listed or ())
    check_count("roles", len(roles))
    check_count("channels", len(holders))
    check_count("emojis", len(copy.emojis or ()))
    for role in roles:
        built.add(
            "role",
            id=role.id_old,
            name=role.name,
            permissions=str(built.permissions(role.perm_bitfield, role.name)),
            position=role.position,
            colors=colors(role.hex_color),
            hoist=role.hoist,
            mentionable=role.mentionable,
        )
    for category in categories:
        built.add(
            "channel",
            id=category.id_old,
            type=ChannelType.CATEGORY.value,
            name=category.name,
            position=category.position,
            parent_id=None,
            permission_overwrites=_overwrites(built, category),
        )
    for kind, listed in channels.items():
        for channel in listed or ():
            _add_channel(built, channel, kind)
    for emoji in copy.emojis or ():
        built.add_emoji(emoji.name, emoji.url)
    built.add("settings", {"name": ""}, **_settings(built, copy))
    sets = [role.perm_bitfield for role in roles]
    sets += (each.allowed for holder in holders for each in holder.perm_overwrites or ())
    sections = {ChannelType.CATEGORY: copy.categories, **channels}
    missing = [kind for kind, listed in sections.items() if listed is None or not holders]
    omissions = Omissions(
        channel_types=tuple(map(int, (*missing, *_NEVER_SAVED))),
        high_permissions=int in map(type, sets) and not built.has_high_permissions,
        gradients=True,
    )
    bans = {ban.user_id: Ban(id=ban.user_id, reason=ban.reason) for ban in copy.bans or ()}
    return built.finish(_guild_id(built, copy), omissions, bans=bans)


def _overwrites(built: Builder, holder: _Category | _Channel) -> tuple[Overwrite, ...]:
    listed, name = holder.perm_overwrites or [], holder.name
    check_count(f"overwrites in the channel {name[:100]!r}", len(listed))
    check_numbers((each.id for each in listed), f"the overwrites of the channel {name[:100]!r}")
    return role_overwrites(
        (each.id, built.permissions(each.allowed, name), built.permissions(each.denied, name))
        for each in listed
    )


def _add_channel(built: Builder, channel: _Channel, kind: ChannelType) -> None:
    overwrites: tuple[Overwrite, ...] | UnsetType = UNSET
    if not channel.perm_locked:
        overwrites = _overwrites(built, channel)
    elif parent := built.objects["channel"].get(channel.parent_cat or ""):
        overwrites = parent.permission_overwrites
    else:
        built.note("copy_category_missing", channel.name)
    built.add(
        "channel",
        # A live text channel that has since become an announcement channel stays one.
        {"type": kind.value},
        id=channel.id,
        name=channel.name,
        position=channel.position,
        parent_id=channel.parent_cat,
        permission_overwrites=overwrites,
        topic=channel.topic,
        nsfw=stated(channel.nsfw),
        rate_limit_per_user=stated(channel.rate_limit_per_user),
        bitrate=bits_a_second(channel.bitrate),
        user_limit=stated(channel.user_limit),
    )


def _settings(built: Builder, copy: _Copy) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    if texts := copy.text_channel:
        settings["system_channel_id"] = next((c.id for c in texts if c.is_system_channel), None)
    if voices := copy.voice_channel:
        settings["afk_channel_id"] = next((c.id for c in voices if c.is_afk_channel), None)
    if general := copy.general:
        settings |= {"name": general.name, **levels(general)}
        settings |= {
            n: stated(getattr(general, n)) for n in ("afk_timeout", "system_channel_flags")
        }
        for name in ("icon", "splash", "banner"):
            if (url := getattr(general, name)) is not UNSET:
                settings[name] = built.image(name, url)
    return settings


def _guild_id(built: Builder, copy: _Copy) -> str:
    """It is also the id of @everyone, whose overwrites keep private channels closed."""
    if everyone := next((role for role in copy.roles or () if role.default_role), None):
        return everyone.id_old
    overwrites = [o for c in built.objects["channel"].values() for o in c.permission_overwrites]
    if overwrites and not copy.roles:
        built.note("copy_roles_missing")
    if found := re.search("/icons/([0-9]{1,20})/", (copy.general and copy.general.icon) or ""):
        return found[1]
    # No role is older than @everyone. A wrong guess must not give anyone power.
    oldest = min((each.id for each in overwrites), key=int, default="")
    its = [each for each in overwrites if each.id == oldest]
    closes = any(int(o.deny) for o in its) and not any(int(o.allow) & DANGEROUS for o in its)
    return oldest if closes and oldest not in built.objects["role"] else built.new_id()
