"""Snapshot files: Umbra's own, and Discord's templates in both spellings."""

import json
import re
import secrets
from itertools import count
from typing import Any, Literal

import msgspec

from umbra_contracts.base import Model
from umbra_contracts.errors import Invalid, TooLarge
from umbra_contracts.guild_state import ChannelType, GuildState
from umbra_recovery.restore.planning.references import CHANNEL_SETTINGS, IMAGE_SETTINGS
from umbra_recovery.sync.objects import SECTIONS, from_payload

LARGEST_FILE = 40 * 1024 * 1024
_NUMBER = re.compile(r"[0-9]{1,20}")
_MOST = {"roles": 250, "channels": 500}


class ExportFile(Model):
    format: Literal["umbra-snapshot"] = "umbra-snapshot"
    version: Literal[1] = 1
    state: GuildState
    images: dict[str, bytes] = {}


def _broken(cause: object) -> Invalid:
    return Invalid(f"The file cannot be read: {cause}.", code="bad_file")


def read_file(content: bytes) -> ExportFile:
    if len(content) > LARGEST_FILE:
        raise TooLarge("The file is larger than 40 MB.", code="file_too_large")
    try:
        # The standard library tells UTF-8 from UTF-16, and skips a byte-order mark.
        data = json.loads(content)
        if b"\\u0000" in msgspec.json.encode(data).replace(b"\\\\", b""):
            raise _broken("it holds a NUL character")
        if isinstance(data, dict) and "format" in data:
            file = msgspec.convert(data, ExportFile)
        elif isinstance(data, dict) and "serialized_source_guild" in data:
            file = ExportFile(state=_from_template(data["serialized_source_guild"]))
        else:
            raise _broken("it is neither an Umbra snapshot nor a Discord template")
    except RecursionError:
        raise _broken("it is nested too deeply") from None
    except KeyError as error:
        raise _broken(f"a part of the template lacks {error}") from None
    except (TypeError, AttributeError):
        raise _broken("a part of the template has the wrong type") from None
    except (ValueError, msgspec.MsgspecError) as error:
        raise _broken(error) from None
    _check(file.state)
    return file


def _check(state: GuildState) -> None:
    def number(value: str, place: str) -> None:
        if not _NUMBER.fullmatch(value):
            raise _broken(f"{place} is not a number")

    for name in SECTIONS.values():
        section = getattr(state, name) or {}
        if len(section) > _MOST.get(name, len(section)):
            raise _broken(f"it has more than {_MOST[name]} {name}")
        for key, item in section.items():
            number(item.id, f"an id in {name}")
            if key != item.id:
                raise _broken(f"{name}.{item.id} is listed under another id")
    if state.guild_id not in state.roles:
        raise _broken("it has no @everyone role")
    for role in state.roles.values():
        number(role.permissions, f"roles.{role.id}.permissions")
    for channel in state.channels.values():
        parent = state.channels.get(channel.parent_id or "")
        is_category = channel.type == ChannelType.CATEGORY
        if parent and (is_category or parent.type != ChannelType.CATEGORY):
            raise _broken(f"channels.{channel.id} cannot be inside {parent.id}")
        if channel.type not in tuple(ChannelType):
            raise _broken(f"channels.{channel.id} has the unknown type {channel.type}")
        for overwrite in channel.permission_overwrites:
            for value in (overwrite.id, overwrite.allow, overwrite.deny):
                number(value, f"a value in channels.{channel.id}.permission_overwrites")


def _from_template(guild: dict[str, Any]) -> GuildState:
    """A template numbers its roles and channels separately from 0, so each gets a unique id."""
    fresh = map(str, count((secrets.randbits(30) + 1) << 20))
    role_ids = {str(role["id"]): next(fresh) for role in guild["roles"]}
    channel_ids = {str(channel["id"]): next(fresh) for channel in guild["channels"]}
    if not role_ids:
        raise _broken("it has no @everyone role")

    def bits(holder: dict[str, Any], name: str) -> str:
        return str(holder.get(f"{name}_new", holder.get(name, 0)))

    def overwrites(channel: dict[str, Any]) -> list[dict[str, Any]]:
        return [
            {"id": role_id, "type": 0, "allow": bits(each, "allow"), "deny": bits(each, "deny")}
            for each in channel.get("permission_overwrites") or ()
            if each.get("type", 0) in (0, "role") and (role_id := role_ids.get(str(each["id"])))
        ]

    roles = [
        role
        | {"id": role_ids[str(role["id"])], "position": position, "icon": None}
        | {"permissions": bits(role, "permissions")}
        for position, role in enumerate(guild["roles"])
    ]
    channels = [
        channel
        | {"id": channel_ids[str(channel["id"])], "permission_overwrites": overwrites(channel)}
        | {"parent_id": channel_ids.get(str(channel.get("parent_id")))}
        | {"available_tags": [t | {"id": None} for t in channel.get("available_tags") or ()]}
        for channel in guild["channels"]
    ]
    named = {name: channel_ids.get(str(guild.get(name))) for name in CHANNEL_SETTINGS}
    return GuildState(
        guild_id=roles[0]["id"],
        settings=from_payload("settings", guild | named | dict.fromkeys(IMAGE_SETTINGS)),
        roles={role["id"]: from_payload("role", role) for role in roles},
        channels={channel["id"]: from_payload("channel", channel) for channel in channels},
    )
