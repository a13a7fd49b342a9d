"""Odd values, laid over objects on their way out. What is stored stays sound."""

from typing import Any

import msgspec

from umbra_sandbox.discord.model import Distortion, Guild, Json
from umbra_sandbox.discord.settings import Settings
from umbra_sandbox.discord.world import World

# An id alone does not tell: an overwrite has its role's, and the guild has @everyone's.
_KIND_BY_OWN_FIELD = {
    "hoist": "role",
    "permission_overwrites": "channel",
    "require_colons": "emoji",
    "format_type": "sticker",
    "trigger_type": "rule",
    "deaf": "member",
}


def kind_of(guild: Guild, object_id: str) -> str | None:
    held: dict[str, Json] = {
        "role": guild.roles,
        "channel": guild.channels,
        "emoji": guild.emojis,
        "sticker": guild.stickers,
        "rule": guild.automod_rules,
        "member": guild.members,
    }
    return next((kind for kind, objects in held.items() if object_id in objects), None)


def encode(world: World, guild_id: str | None, payload: object) -> bytes:
    """A reply or an event of that guild, as it goes on the wire."""
    guild, settings = world.guilds.get(guild_id or ""), world.settings
    if guild and (guild.distortions or settings.boolean_role_tags or settings.forum_tag_emoji_zero):
        payload = _distorted(payload, "", guild.distortions, settings)
    return msgspec.json.encode(payload)


def _distorted(value: Any, key: str, wanted: dict[str, Distortion], settings: Settings) -> Any:
    if isinstance(value, list):
        return [_distorted(each, key, wanted, settings) for each in value]
    if not isinstance(value, dict):
        return value
    # A member without its user is keyed by its id, or stands beside a message's author.
    keys: Json = {"member": value["author"]["id"]} if isinstance(value.get("author"), dict) else {}
    served = value | {
        name: _distorted(inner, keys.get(name) or name, wanted, settings)
        for name, inner in value.items()
        if isinstance(inner, list | dict)
    }
    kind = next((kind for field, kind in _KIND_BY_OWN_FIELD.items() if field in value), None)
    if kind is None:
        return served
    served |= _quirks(kind, served, settings)
    distortion = wanted.get((value.get("user", {}) if kind == "member" else value).get("id", key))
    return served | distortion.fields if distortion and distortion.kind == kind else served


def _quirks(kind: str, served: Json, settings: Settings) -> Json:
    if kind == "role" and settings.boolean_role_tags:
        return {"tags": served.get("tags", {}) | {"is_guild_product_role": False}}
    if kind == "channel" and settings.forum_tag_emoji_zero and "available_tags" in served:
        tags = [tag | {"emoji_id": tag["emoji_id"] or 0} for tag in served["available_tags"]]
        return {"available_tags": tags}
    return {}
