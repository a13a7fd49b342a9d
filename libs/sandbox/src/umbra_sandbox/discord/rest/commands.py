"""Registering application commands."""

import re
from typing import Any

from umbra_sandbox.discord import forms
from umbra_sandbox.discord.errors import FormError, invalid, refusal
from umbra_sandbox.discord.forms import Check, array, boolean, form, integer, nullable, one_of, text
from umbra_sandbox.discord.limits import Bucket
from umbra_sandbox.discord.model import Json, OptionType
from umbra_sandbox.discord.rest.call import Call, find
from umbra_sandbox.discord.rest.routing import Created, Routes

routes = Routes()

_GLOBAL = "/applications/{application_id}/commands"
_IN_GUILD = "/applications/{application_id}/guilds/{guild_id}/commands"
_ONE = "/{command_id}"
SLASH = 1
_MOST_COMMANDS = 100
_MOST_CHARACTERS = 8000
_DAILY_CREATES = Bucket("command creation", 200, 24 * 3600)
_NESTING = (OptionType.SUBCOMMAND, OptionType.GROUP)
_VALUE_TYPES = range(OptionType.STRING, OptionType.ATTACHMENT + 1)
_DESCRIPTION = text(1, 100)


def _slash_name(value: Any) -> str:
    name: str = text(1, 32)(value)
    if not re.fullmatch(r"[-\w'\u0900-\u097f\u0e00-\u0e7f]+", name) or name != name.lower():
        raise invalid("APPLICATION_COMMAND_INVALID_NAME", "Command name is invalid")
    return name


def _localized(check: Check) -> Check:
    def localized(value: Any) -> Json:
        translations = form(**dict.fromkeys(forms.LOCALES, check))(value)
        for locale in value.keys() - set(forms.LOCALES):
            raise invalid(
                "ENUM_TYPE_COERCE", f'Value "{locale}" is not a valid enum value.', locale
            )
        return translations

    return localized


def _number(value: Any) -> float:
    if type(value) not in (int, float):
        raise invalid("NUMBER_TYPE_COERCE", f'Value "{value}" is not a number.')
    number: float = value
    return number


_NAMING = form(
    ["name", "description"],
    name=_slash_name,
    description=_DESCRIPTION,
    name_localizations=_localized(_slash_name),
    description_localizations=_localized(_DESCRIPTION),
)
_VALUE_FIELDS = form(
    required=boolean,
    autocomplete=boolean,
    channel_types=array(integer(), 20),
    min_value=_number,
    max_value=_number,
    min_length=integer(0, 6000),
    max_length=integer(1, 6000),
)
_CHOICE_VALUES: dict[int, Check] = {
    OptionType.STRING: text(1, 100),
    OptionType.INTEGER: integer(-(2**53), 2**53),
    OptionType.NUMBER: _number,
}


def _option(value: Any, types: tuple[int, ...]) -> Json:
    option = form(["type"], type=one_of(*map(int, types)))(value) | _NAMING(value)
    if option["type"] in _NESTING:
        inner = (OptionType.SUBCOMMAND,) if option["type"] == OptionType.GROUP else _VALUE_TYPES
        return option | form(options=_options(*inner))(value)
    option |= _VALUE_FIELDS(value)
    if value.get("choices"):
        if option["type"] not in _CHOICE_VALUES or option.get("autocomplete"):
            message = "Choices cannot be configured for this option"
            raise invalid("APPLICATION_COMMAND_CHOICES_INVALID", message, "choices")
        choice = form(
            ["name", "value"],
            name=_DESCRIPTION,
            name_localizations=_localized(_DESCRIPTION),
            value=_CHOICE_VALUES[option["type"]],
        )
        option |= form(choices=array(choice, 25))(value)
    return option


def _options(*types: int) -> Check:
    def check(value: Any) -> list[Json]:
        options = array(lambda each: _option(each, types), 25)(value)
        if len({option["name"] for option in options}) < len(options):
            message = "Option names must be unique"
            raise invalid("APPLICATION_COMMAND_OPTIONS_NAME_ALREADY_EXISTS", message)
        if len({option["type"] in _NESTING for option in options}) > 1:
            message = "Sub-command and group options are mutually exclusive to all other types"
            raise invalid("APPLICATION_COMMAND_OPTIONS_TYPE_INVALID", message)
        optional = [not option.get("required") for option in options]
        if optional != sorted(optional):
            message = "Required options must be placed before non-required options"
            raise invalid("APPLICATION_COMMAND_OPTIONS_REQUIRED_INVALID", message)
        return options

    return check


_COMMON = form(
    ["name"],
    type=one_of(1, 2, 3),
    name=text(1, 32),
    name_localizations=_localized(text(1, 32)),
    default_member_permissions=nullable(lambda value: str(forms.bit_set(value))),
    dm_permission=boolean,
    contexts=array(one_of(0, 1, 2), 3, 1),
    integration_types=array(one_of(0, 1), 2, 1),
    nsfw=boolean,
)
_DEFAULTS: Json = {
    "type": SLASH,
    "description": "",
    "name_localizations": None,
    "description_localizations": None,
    "default_member_permissions": None,
    "dm_permission": True,
    "contexts": None,
    "integration_types": [0],
    "nsfw": False,
}


def _characters(part: Json) -> int:
    """Where a field has translations, the longest counts."""
    size = len(str(part.get("value", "")))
    for field in ("name", "description"):
        translations = part.get(f"{field}_localizations") or {}
        size += max(map(len, [part.get(field, ""), *translations.values()]))
    return size + sum(map(_characters, [*part.get("options", ()), *part.get("choices", ())]))


def _command(value: Any) -> Json:
    command = _DEFAULTS | _COMMON(value)
    if command["type"] == SLASH:
        command |= _NAMING(value) | form(options=_options(*OptionType))(value)
    if _characters(command) > _MOST_CHARACTERS:
        raise invalid("APPLICATION_COMMAND_TOO_LARGE", "Command exceeds maximum size (8000)")
    return command


def _registered(call: Call) -> dict[str, Json]:
    if call.path["application_id"] != call.user.id:
        raise refusal(20012)
    guild_id = call.guild.id if "guild_id" in call.path else None
    return call.world.commands.setdefault((call.user.id, guild_id), {})


def _key(command: Json) -> tuple[int, str]:
    return command["type"], command["name"]


def _with_ids(call: Call, command: Json, earlier: Json | None) -> Json:
    if earlier is None:
        call.spend_ration(_DAILY_CREATES, (call.user.id, call.guild_id), 30034)
    version = call.world.next_id()
    ids = {"id": earlier["id"] if earlier else version, "version": version}
    scope = {"guild_id": call.guild_id} if call.guild_id else {}
    return command | ids | scope | {"application_id": call.user.id}


def _duplicate_name() -> FormError:
    return invalid(
        "APPLICATION_COMMANDS_DUPLICATE_NAME", "Application command names must be unique"
    )


def _namesake(call: Call, command: Json) -> Json | None:
    return next((each for each in _registered(call).values() if _key(each) == _key(command)), None)


@routes("GET", _GLOBAL)
@routes("GET", _IN_GUILD)
def list_commands(call: Call) -> list[Json]:
    return list(_registered(call).values())


@routes("PUT", _GLOBAL, limit=(5, 2))
@routes("PUT", _IN_GUILD, limit=(5, 2))
def replace_commands(call: Call) -> list[Json]:
    registered = _registered(call)
    commands = call.read(array(_command, 130))
    if len(set(map(_key, commands))) < len(commands):
        raise _duplicate_name()
    if sum(command["type"] == SLASH for command in commands) > _MOST_COMMANDS:
        raise refusal(30032)
    commands = [_with_ids(call, command, _namesake(call, command)) for command in commands]
    registered.clear()
    registered.update({command["id"]: command for command in commands})
    return commands


@routes("POST", _GLOBAL, limit=(5, 2))
@routes("POST", _IN_GUILD, limit=(5, 2))
def create_command(call: Call) -> Json | Created:
    registered, command = _registered(call), call.read(_command)
    earlier = _namesake(call, command)
    if earlier is None and sum(c["type"] == SLASH for c in registered.values()) >= _MOST_COMMANDS:
        raise refusal(30032)
    command = _with_ids(call, command, earlier)
    registered[command["id"]] = command
    return command if earlier else Created(command)


@routes("GET", _GLOBAL + _ONE)
@routes("GET", _IN_GUILD + _ONE)
def get_command(call: Call) -> Json:
    return find(_registered(call), call.path["command_id"], 10063)


@routes("PATCH", _GLOBAL + _ONE, limit=(5, 2))
@routes("PATCH", _IN_GUILD + _ONE, limit=(5, 2))
def edit_command(call: Call) -> Json:
    earlier = get_command(call)
    call.read(form())
    command = _command(earlier | (call.body or {}))
    if _namesake(call, command) not in (None, earlier):
        raise _duplicate_name()
    earlier.update(_with_ids(call, command, earlier))
    return earlier


@routes("DELETE", _GLOBAL + _ONE, limit=(5, 2))
@routes("DELETE", _IN_GUILD + _ONE, limit=(5, 2))
def delete_command(call: Call) -> None:
    del _registered(call)[get_command(call)["id"]]
