"""The guild's own sounds."""

import re
from typing import Any

from umbra_sandbox.discord import forms, images, payloads
from umbra_sandbox.discord.audit import Audit, changes_between
from umbra_sandbox.discord.errors import invalid, refusal
from umbra_sandbox.discord.forms import form, nullable, text
from umbra_sandbox.discord.model import Asset, Json
from umbra_sandbox.discord.permissions import CREATE_GUILD_EXPRESSIONS
from umbra_sandbox.discord.rest.call import Call, find
from umbra_sandbox.discord.rest.expressions import require_control_of
from umbra_sandbox.discord.rest.routing import GUILD, Created, Routes

routes = Routes()

_SOUNDS = f"{GUILD}/soundboard-sounds"
_SOUND = _SOUNDS + "/{sound_id}"
_SIGNATURES = {"audio/mpeg": rb"ID3|\xff[\xe0-\xff]", "audio/ogg": rb"OggS"}


def _volume(value: Any) -> float:
    if type(value) not in (int, float) or not 0 <= value <= 1:
        raise invalid("NUMBER_TYPE_MAX", "float value should be between 0 and 1.")
    return float(value)


def _audio(value: Any) -> Asset:
    data = images.content_of(value)
    if len(data) > 512 * images.KIB:
        raise refusal(50045)
    for content_type, signature in _SIGNATURES.items():
        if re.match(signature, data):
            return Asset(content_type, data)
    raise refusal(50110)


_FIELDS: dict[str, forms.Check] = {
    "name": text(2, 32),
    "volume": _volume,
    "emoji_id": nullable(forms.snowflake),
    "emoji_name": nullable(text(1, 32)),
}


def _check_emoji(call: Call, fields: Json) -> None:
    if fields.get("emoji_id"):
        find(call.guild.emojis, fields["emoji_id"], 10014)


def _announce(call: Call, action: Audit, before: Json, after: Json) -> None:
    sound_id = (after or before)["sound_id"]
    call.emit(f"GUILD_SOUNDBOARD_{action.name}", after or {"sound_id": sound_id})
    call.audit(action, sound_id, changes_between(before, after, ["available"]))


@routes("GET", _SOUNDS)
def list_sounds(call: Call) -> Json:
    return {"items": list(call.guild.sounds.values())}


@routes("GET", _SOUND)
def get_sound(call: Call) -> Json:
    return find(call.guild.sounds, call.path["sound_id"], 10097)


@routes("POST", _SOUNDS, limit=(10, 2))
def create_sound(call: Call) -> Created:
    guild = call.guild
    call.require(CREATE_GUILD_EXPRESSIONS)
    fields = call.read(form(["name", "sound"], sound=_audio, **_FIELDS))
    _check_emoji(call, fields)
    if len(guild.sounds) >= call.settings.sound_slots[guild.tier]:
        raise refusal(30045)
    sound_id = call.world.next_id()
    call.world.assets[f"soundboard-sounds/{sound_id}"] = fields.pop("sound")
    sound = guild.sounds[sound_id] = {
        "sound_id": sound_id,
        "guild_id": guild.id,
        "volume": 1.0,
        "emoji_id": None,
        "emoji_name": None,
        "available": True,
        "user": payloads.user(call.user),
        **fields,
    }
    _announce(call, Audit.SOUND_CREATE, {}, sound)
    return Created(sound)


@routes("PATCH", _SOUND, limit=(10, 2))
def edit_sound(call: Call) -> Json:
    sound = get_sound(call)
    require_control_of(call, sound)
    before, edits = dict(sound), call.read(form(**_FIELDS))
    _check_emoji(call, edits)
    sound.update(edits)
    _announce(call, Audit.SOUND_UPDATE, before, sound)
    return sound


@routes("DELETE", _SOUND, limit=(10, 2))
def delete_sound(call: Call) -> None:
    sound = get_sound(call)
    require_control_of(call, sound)
    del call.guild.sounds[sound["sound_id"]]
    images.retire(call.world, f"soundboard-sounds/{sound['sound_id']}")
    _announce(call, Audit.SOUND_DELETE, sound, {})
