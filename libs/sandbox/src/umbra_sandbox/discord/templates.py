"""Building a guild from a Discord template, in the spelling of 2020 or of today."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from umbra_sandbox.discord import boosts, channel_types, forms, mention_rule
from umbra_sandbox.discord.errors import invalid
from umbra_sandbox.discord.forms import array, boolean, form, integer, nullable, one_of, text
from umbra_sandbox.discord.guild_settings import CHANNEL_SETTINGS, IMAGE_SETTINGS, PLAIN_SETTINGS
from umbra_sandbox.discord.model import (
    Channel,
    ChannelType,
    Guild,
    Json,
    Member,
    Overwrite,
    Role,
    User,
)
from umbra_sandbox.discord.permissions import EVERYONE_DEFAULT
from umbra_sandbox.discord.rest.roles import COLORS, read_colors
from umbra_sandbox.discord.world import YEAR_IN_DAYS, World, days_ago, timestamp

_DEFAULT_SETTINGS: Json = {
    **dict.fromkeys(CHANNEL_SETTINGS),
    **dict.fromkeys((*IMAGE_SETTINGS, "home_header", "description")),
    **dict.fromkeys(("application_id", "widget_channel_id", "vanity_url_code", "max_presences")),
    "name": "New server",
    "region": "deprecated",
    "features": (),
    "afk_timeout": 300,
    "system_channel_flags": 0,
    "verification_level": 0,
    "default_message_notifications": 0,
    "explicit_content_filter": 0,
    "mfa_level": 0,
    "preferred_locale": "en-US",
    "premium_progress_bar_enabled": False,
    "widget_enabled": False,
    "max_members": 500_000,
    "max_video_channel_users": 25,
    "max_stage_video_channel_users": 50,
    "nsfw": False,
    "nsfw_level": 0,
    "incidents_data": None,
}
_FEATURES_OF_TYPE: dict[int, tuple[str, ...]] = {
    ChannelType.ANNOUNCEMENT: ("NEWS",),
    ChannelType.STAGE: ("COMMUNITY", "NEWS"),
    ChannelType.FORUM: ("COMMUNITY", "NEWS"),
    ChannelType.MEDIA: ("COMMUNITY", "NEWS"),
}
_ROLE = form(
    ["id", "name"],
    id=forms.snowflake,
    name=text(0, 100),
    permissions=forms.bit_set,
    permissions_new=forms.bit_set,
    color=forms.color,
    colors=COLORS,
    hoist=boolean,
    mentionable=boolean,
    unicode_emoji=text(0, 100),
)
_OVERWRITE = form(
    ["id"],
    id=forms.snowflake,
    type=one_of(0, 1, "role", "member"),
    **dict.fromkeys(("allow", "deny", "allow_new", "deny_new"), forms.bit_set),
)
_CHANNEL = form(
    ["name"],
    id=forms.snowflake,
    type=channel_types.channel_type,
    name=text(1, 100),
    position=integer(),
    parent_id=forms.snowflake,
    permission_overwrites=array(_OVERWRITE, 1000),
)


def _channel_form(value: Any) -> Json:
    channel = {"type": 0} | _CHANNEL(value)
    return channel | {"options": channel_types.read_options(channel["type"], value)}


_SOURCE = form(
    roles=array(_ROLE, 251),
    channels=array(_channel_form, 500),
    **PLAIN_SETTINGS,
    **dict.fromkeys(CHANNEL_SETTINGS, nullable(forms.snowflake)),
)
_TEMPLATE = form(serialized_source_guild=_SOURCE)


def build_guild(
    world: World,
    template: Json,
    owner: User,
    tier: int = 0,
    features: Iterable[str] = (),
    age_days: float = YEAR_IN_DAYS,
) -> Guild:
    """A guild with at least this tier and these features, and more if its layout needs them."""
    source = _TEMPLATE(template).get("serialized_source_guild") or _SOURCE(template)
    plain = {name: source[name] for name in PLAIN_SETTINGS if name in source}
    next_id = partial(world.next_id, age_days)
    guild = Guild(next_id(), owner.id, _DEFAULT_SETTINGS | plain)
    guild.members[owner.id] = Member(owner, timestamp(days_ago(age_days)))
    guild.member_order.append(int(owner.id))
    role_ids = _add_roles(next_id, guild, source.get("roles", []))
    channel_ids = _add_channels(next_id, guild, source.get("channels", []), role_ids)
    for name in CHANNEL_SETTINGS:
        guild.settings[name] = channel_ids.get(source.get(name, ""))
    boosts.set_tier(guild, max(tier, _tier_needed(guild)))
    needed = {f for c in guild.channels.values() for f in _FEATURES_OF_TYPE.get(c.type, ())}
    guild.settings["features"] = sorted({*guild.features, *features, *needed})
    if "COMMUNITY" in guild.features:
        _meet_community_rules(guild)
        mention_rule.provide(world, guild, age_days)
    world.add_guild(guild)
    return guild


def _bits(source: Json, name: str) -> int:
    return int(source.get(f"{name}_new") or source.get(name, 0))


def _add_roles(next_id: Callable[[], str], guild: Guild, roles: list[Json]) -> dict[str, str]:
    """A template lists its roles from the lowest, @everyone, to the highest."""
    if not roles or (roles[0]["id"] != "0" and roles[0]["name"] != "@everyone"):
        roles = [{"id": "0", "name": "@everyone", "permissions": EVERYONE_DEFAULT}, *roles]
    ids = {}
    for position, source in enumerate(roles):
        role = Role(
            id=next_id() if position else guild.id,
            name=source["name"] if position else "@everyone",
            permissions=_bits(source, "permissions"),
            position=position,
            colors=read_colors(source) or (0, None, None),
            hoist=source.get("hoist", False),
            mentionable=source.get("mentionable", False),
            unicode_emoji=source.get("unicode_emoji"),
        )
        guild.roles[role.id] = role
        ids[source["id"]] = role.id
    return ids


def _add_channels(
    next_id: Callable[[], str], guild: Guild, channels: list[Json], role_ids: dict[str, str]
) -> dict[str, str]:
    new_ids = [next_id() for _ in channels]
    ids = {c["id"]: new_id for c, new_id in zip(channels, new_ids, strict=True) if "id" in c}
    categories = {c.get("id") for c in channels if c["type"] == ChannelType.CATEGORY}
    for index, (source, channel_id) in enumerate(zip(channels, new_ids, strict=True)):
        if "parent_id" in source and source["parent_id"] not in categories:
            message = "Category does not exist"
            raise invalid("CHANNEL_PARENT_INVALID", message, "channels", index, "parent_id")
        options = channel_types.with_defaults(source["type"], source["options"])
        if tags := options.get("available_tags"):
            options["available_tags"] = [channel_types.forum_tag(t, next_id()) for t in tags]
        overwrites = (
            Overwrite(role_ids[each["id"]], 0, _bits(each, "allow"), _bits(each, "deny"))
            for each in source.get("permission_overwrites", ())
            if each.get("type", 0) in (0, "role") and each["id"] in role_ids
        )
        guild.channels[channel_id] = Channel(
            id=channel_id,
            guild_id=guild.id,
            type=source["type"],
            name=source["name"],
            position=source.get("position", index),
            options=options,
            parent_id=ids.get(source.get("parent_id")),
            overwrites={overwrite.id: overwrite for overwrite in overwrites},
        )
    return ids


def _tier_needed(guild: Guild) -> int:
    bitrate = max((c.options.get("bitrate", 0) for c in guild.channels.values()), default=0)
    for_voice: int = sum(bitrate > cap for cap in channel_types.BITRATE_BY_TIER[:-1])
    decorated = any(r.unicode_emoji or r.colors[1] is not None for r in guild.roles.values())
    return max(for_voice, 2 if decorated else 0)


def _meet_community_rules(guild: Guild) -> None:
    settings = guild.settings
    first_text = next((c.id for c in guild.channels.values() if c.type == ChannelType.TEXT), None)
    settings.update(
        features=sorted({*guild.features, "NEWS"}),
        verification_level=max(settings["verification_level"], 1),
        explicit_content_filter=2,
        rules_channel_id=settings["rules_channel_id"] or first_text,
        public_updates_channel_id=settings["public_updates_channel_id"] or first_text,
    )
