"""Turning what a user types into the `data` of a slash command, as Discord's app does."""

import math
from typing import Any

import msgspec

from umbra_sandbox.discord import attachments, payloads, permissions
from umbra_sandbox.discord.invoking import NotPossible, Place
from umbra_sandbox.discord.model import Json, OptionType
from umbra_sandbox.discord.rest.commands import SLASH

_PYTHON_TYPES: dict[int, tuple[type, ...]] = {
    OptionType.INTEGER: (int,),
    OptionType.BOOLEAN: (bool,),
    OptionType.NUMBER: (int, float),
    OptionType.ATTACHMENT: (dict,),
}
_MENTIONS = (OptionType.USER, OptionType.CHANNEL, OptionType.ROLE, OptionType.MENTIONABLE)


class _Upload(msgspec.Struct):
    filename: str
    data: bytes


def find_command(place: Place, name: str) -> Json:
    scopes = (place.guild.id if place.guild else None, None)
    for scope in scopes:
        for command in place.world.commands.get((place.world.umbra.id, scope), {}).values():
            if (command["type"], command["name"]) == (SLASH, name):
                return command
    raise NotPossible(f"Umbra has registered no command /{name}")


def check_offered(place: Place, command: Json) -> None:
    """Discord hides a command from those whom its defaults leave out."""
    contexts = command["contexts"] or [0, *([1] if command["dm_permission"] else [])]
    if (0 if place.guild else 1) not in contexts:
        raise NotPossible(f"/{command['name']} is not offered here")
    held, default = place.held_by(place.user), command["default_member_permissions"]
    needed = 0 if default is None else int(default) or permissions.ADMINISTRATOR
    if place.guild and (needed | permissions.USE_APPLICATION_COMMANDS) & ~held:
        raise NotPossible(f"{place.user.name} lacks the permissions that /{command['name']} needs")


def command_data(
    place: Place, command: Json, path: list[str], typed: Json, focused: str | None, origin: str
) -> Json:
    data: Json = {key: command[key] for key in ("id", "name", "type", "guild_id") if key in command}
    definition, node = command, data
    for word in path:
        inner = {each["name"]: each for each in definition.get("options", ())}
        if word not in inner or inner[word]["type"] > OptionType.GROUP:
            raise NotPossible(f"/{command['name']} has no subcommand {word!r}, only {list(inner)}")
        definition = inner[word]
        node["options"] = [{"name": word, "type": definition["type"]}]
        node = node["options"][0]

    declared = {each["name"]: each for each in definition.get("options", ())}
    if any(each["type"] <= OptionType.GROUP for each in declared.values()):
        raise NotPossible(f"name one of the subcommands {list(declared)}")
    if unknown := typed.keys() - declared.keys():
        raise NotPossible(f"there is no option {sorted(unknown)}, only {list(declared)}")
    missing = [
        name for name, each in declared.items() if each.get("required") and name not in typed
    ]
    if missing and focused is None:
        raise NotPossible(f"the options {missing} are required")
    if focused and not declared.get(focused, {}).get("autocomplete"):
        raise NotPossible(f"the option {focused!r} has no autocomplete")

    resolved: Json = {}
    node["options"] = []
    for name, value in typed.items():
        option = {"name": name, "type": declared[name]["type"]}
        if name == focused:
            option |= {"value": str(value), "focused": True}
        else:
            option["value"] = _read_value(place, declared[name], value, resolved, origin)
        node["options"].append(option)
    return data | ({"resolved": resolved} if resolved else {})


def _read_value(place: Place, option: Json, value: Any, resolved: Json, origin: str) -> object:
    kind, name = option["type"], option["name"]
    if type(value) not in _PYTHON_TYPES.get(kind, (str,)):
        raise NotPossible(f"{name} takes a value of type {OptionType(kind).name.lower()}")
    if kind == OptionType.ATTACHMENT:
        try:
            upload = msgspec.convert(value, _Upload)
        except msgspec.ValidationError:
            raise NotPossible(f"{name} takes a filename and its data in base64") from None
        if len(upload.data) > place.world.settings.upload_limit(place.guild):
            raise NotPossible(f"{name} is over the upload limit")
        stored = attachments.store(
            place.world, origin, place.channel_id, upload.filename, upload.data
        )
        resolved.setdefault("attachments", {})[stored["id"]] = stored | {"ephemeral": True}
        return stored["id"]
    if kind in _MENTIONS:
        found = resolve(place, value, kind, resolved)
        if kind == OptionType.CHANNEL and found["type"] not in (
            option.get("channel_types") or [found["type"]]
        ):
            raise NotPossible(f"{name} does not take that type of channel")
        return value
    if "choices" in option and value not in (choice["value"] for choice in option["choices"]):
        raise NotPossible(f"{value!r} is not among the choices of {name}")
    size, bound = (len(value), "length") if kind == OptionType.STRING else (value, "value")
    if not option.get(f"min_{bound}", -math.inf) <= size <= option.get(f"max_{bound}", math.inf):
        raise NotPossible(f"{name} is out of range")
    return value


def resolve(place: Place, object_id: str, kind: int, resolved: Json) -> Json:
    """Add the user, role or channel with this id to `resolved`, and give it."""

    def add(group: str, payload: Json) -> Json:
        resolved.setdefault(group, {})[object_id] = payload
        return payload

    guild, user = place.guild, place.world.users.get(object_id)
    if user and kind in (OptionType.USER, OptionType.MENTIONABLE):
        if guild and (member := guild.members.get(object_id)):
            partial = payloads.member_without_user(member)
            add("members", partial | {"permissions": str(place.held_by(user))})
        return add("users", payloads.user(user))
    if guild and object_id in guild.roles and kind in (OptionType.ROLE, OptionType.MENTIONABLE):
        return add("roles", payloads.role(guild.roles[object_id]))
    if guild and object_id in guild.channels and kind == OptionType.CHANNEL:
        channel = guild.channels[object_id]
        held = permissions.in_channel(guild, guild.members[place.user.id], channel)
        return add("channels", payloads.channel(channel) | {"permissions": str(held)})
    raise NotPossible(f"there is no {OptionType(kind).name.lower()} {object_id}")
