"""Custom emoji and stickers."""

import re
from typing import Any

import msgspec

from umbra_sandbox.discord import forms, images, payloads
from umbra_sandbox.discord.audit import Audit, changes_between
from umbra_sandbox.discord.errors import invalid, refusal
from umbra_sandbox.discord.forms import array, form, nullable, text
from umbra_sandbox.discord.model import Asset, Json
from umbra_sandbox.discord.permissions import CREATE_GUILD_EXPRESSIONS, MANAGE_GUILD_EXPRESSIONS
from umbra_sandbox.discord.rest import buckets
from umbra_sandbox.discord.rest.call import Call, find
from umbra_sandbox.discord.rest.routing import GUILD, Created, Routes

routes = Routes()

_EMOJI = GUILD + "/emojis/{emoji_id}"
_STICKER = GUILD + "/stickers/{sticker_id}"
_PNG, _APNG, _LOTTIE, _GIF = 1, 2, 3, 4
_LARGEST_STICKER_SIDE = 320


def _emoji_name(value: Any) -> str:
    name: str = text(2, 32)(value)
    if not re.fullmatch(r"\w+", name, re.ASCII):
        raise invalid("STRING_TYPE_REGEX", "String value did not match validation regex.")
    return name


_EMOJI_FIELDS: dict[str, forms.Check] = {
    "name": _emoji_name,
    "roles": nullable(array(forms.snowflake, 1521)),
}
_STICKER_FIELDS: dict[str, forms.Check] = {
    "name": text(2, 30),
    "description": nullable(lambda value: value if value == "" else text(2, 100)(value)),
    "tags": text(1, 200),
}


def require_control_of(call: Call, expression: Json) -> None:
    own = expression["user"]["id"] == call.user.id and call.held() & CREATE_GUILD_EXPRESSIONS
    call.require(CREATE_GUILD_EXPRESSIONS if own else MANAGE_GUILD_EXPRESSIONS)


def _known_roles(call: Call, fields: Json) -> list[str]:
    return [each for each in dict.fromkeys(fields.get("roles") or ()) if each in call.guild.roles]


def _announce(call: Call, action: Audit, before: Json, after: Json) -> None:
    if action.name.startswith("EMOJI"):
        call.emit("GUILD_EMOJIS_UPDATE", {"emojis": list(call.guild.emojis.values())})
    else:
        call.emit("GUILD_STICKERS_UPDATE", {"stickers": list(call.guild.stickers.values())})
    unlogged = ("require_colons", "animated", "available")
    call.audit(action, (after or before)["id"], changes_between(before, after, unlogged))


def _delete(call: Call, expression: Json, held_in: Json, folder: str, action: Audit) -> None:
    require_control_of(call, expression)
    del held_in[expression["id"]]
    images.retire(call.world, f"{folder}/{expression['id']}")
    _announce(call, action, expression, {})


@routes("GET", f"{GUILD}/emojis")
def list_emojis(call: Call) -> list[Json]:
    return list(call.guild.emojis.values())


@routes("GET", _EMOJI)
def get_emoji(call: Call) -> Json:
    return find(call.guild.emojis, call.path["emoji_id"], 10014)


@routes("POST", f"{GUILD}/emojis", limit=None, bucket="upload_emoji", per="guild")
def create_emoji(call: Call) -> Created:
    guild, settings = call.guild, call.settings
    call.require(CREATE_GUILD_EXPRESSIONS)
    image = images.data_uri(256 * images.KIB)
    fields = call.read(form(["name", "image"], image=image, **_EMOJI_FIELDS))
    animated = images.is_animated(fields["image"])
    taken = sum(emoji["animated"] == animated for emoji in guild.emojis.values())
    if taken >= settings.emoji_limit(guild):
        raise refusal(30018 if animated else 30008)
    call.spend_ration(buckets.upload_ration(settings, "upload_emoji"), guild.id)

    emoji_id = call.world.next_id()
    emoji = guild.emojis[emoji_id] = {
        "id": emoji_id,
        "name": fields["name"],
        "roles": _known_roles(call, fields),
        "user": payloads.user(call.user),
        "require_colons": True,
        "managed": False,
        "animated": animated,
        "available": True,
    }
    call.world.assets[f"emojis/{emoji_id}"] = fields["image"]
    _announce(call, Audit.EMOJI_CREATE, {}, emoji)
    return Created(emoji)


@routes("PATCH", _EMOJI, limit=(10, 20), bucket="edit_emoji", per="caller")
def edit_emoji(call: Call) -> Json:
    emoji = get_emoji(call)
    require_control_of(call, emoji)
    before, edits = dict(emoji), call.read(form(**_EMOJI_FIELDS))
    emoji.update(edits, roles=_known_roles(call, emoji | edits))
    _announce(call, Audit.EMOJI_UPDATE, before, emoji)
    return emoji


@routes("DELETE", _EMOJI, limit=(10, 20), bucket="delete_emoji", per="caller")
def delete_emoji(call: Call) -> None:
    _delete(call, get_emoji(call), call.guild.emojis, "emojis", Audit.EMOJI_DELETE)


@routes("GET", f"{GUILD}/stickers")
def list_stickers(call: Call) -> list[Json]:
    return list(call.guild.stickers.values())


@routes("GET", _STICKER)
def get_sticker(call: Call) -> Json:
    return find(call.guild.stickers, call.path["sticker_id"], 10060)


def _read_sticker_file(call: Call) -> tuple[Asset, int]:
    if "file" not in call.files:
        raise forms.required("file")
    data = call.files["file"].data
    if len(data) > 512 * images.KIB:
        raise refusal(50045)
    asset = Asset(images.image_type(data) or "application/json", data)
    if asset.content_type == "application/json":
        try:
            msgspec.json.decode(data, type=Json)
        except msgspec.DecodeError:
            raise refusal(50046) from None
        if not {"VERIFIED", "PARTNERED"} & set(call.guild.features):
            raise refusal(170003)
        return asset, _LOTTIE
    formats = {"image/png": _APNG if b"acTL" in data[:256] else _PNG, "image/gif": _GIF}
    if asset.content_type not in formats or max(images.dimensions(asset)) > _LARGEST_STICKER_SIDE:
        raise refusal(50046)
    return asset, formats[asset.content_type]


@routes("POST", f"{GUILD}/stickers", limit=None, bucket="upload_sticker", per="guild")
def create_sticker(call: Call) -> Created:
    guild = call.guild
    call.require(CREATE_GUILD_EXPRESSIONS)
    fields = call.read(form(["name", "tags"], **_STICKER_FIELDS))
    asset, format_type = _read_sticker_file(call)
    if len(guild.stickers) >= call.settings.sticker_limit(guild):
        raise refusal(30039)
    call.spend_ration(buckets.upload_ration(call.settings, "upload_sticker"), guild.id)

    sticker_id = call.world.next_id()
    sticker = guild.stickers[sticker_id] = {
        "id": sticker_id,
        "guild_id": guild.id,
        "type": 2,
        "format_type": format_type,
        "description": "",
        "available": True,
        "user": payloads.user(call.user),
        **fields,
    }
    call.world.assets[f"stickers/{sticker_id}"] = asset
    _announce(call, Audit.STICKER_CREATE, {}, sticker)
    return Created(sticker)


@routes("PATCH", _STICKER, limit=(10, 20), bucket="edit_sticker", per="caller")
def edit_sticker(call: Call) -> Json:
    sticker = get_sticker(call)
    require_control_of(call, sticker)
    before = dict(sticker)
    sticker.update(call.read(form(**_STICKER_FIELDS)))
    _announce(call, Audit.STICKER_UPDATE, before, sticker)
    return sticker


@routes("DELETE", _STICKER, limit=(10, 20), bucket="delete_sticker", per="caller")
def delete_sticker(call: Call) -> None:
    _delete(call, get_sticker(call), call.guild.stickers, "stickers", Audit.STICKER_DELETE)
