"""What an imported state must satisfy before a plan can be made from it."""

import re
from collections.abc import Iterable
from itertools import chain
from typing import Any

import msgspec
from msgspec.structs import replace

from umbra_contracts.guild_state import AutoModRule, Channel, ChannelType, GuildState, OverwriteType
from umbra_recovery.snapshot.files.formats import Imported
from umbra_recovery.snapshot.files.parsing import DEEPEST, broken
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.kinds.channel import MOST_CHANNELS
from umbra_recovery.structure.kinds.role import MOST_ROLES
from umbra_recovery.structure.objects import (
    ALL_SECTIONS,
    PEOPLE,
    name_of,
    objects_of,
    unreadable_fields,
)
from umbra_recovery.wording import Finding

MOST_PEOPLE = 250_000
_MOST_HELD_ROLES = 2_000_000
_NUL = re.compile(rb"(?<!\\)(?:\\\\)*+\\u0000")
_NUMBER = re.compile(r"[0-9]{1,20}")
_MOST = {"roles": MOST_ROLES, "channels": MOST_CHANNELS}
_MOST_OF_OTHERS = 1000


def check_count(section: str, count: int) -> None:
    if count > (most := _MOST.get(section, _MOST_OF_OTHERS)):
        raise broken(f"it has {count} {section}, and a server holds at most {most}")


def check_numbers(values: Iterable[str], place: str) -> None:
    for value in values:
        if not _NUMBER.fullmatch(value):
            raise broken(f"{value[:30]!r} in {place} is not a number")


def leave_out_crowds(imported: Imported) -> None:
    """Leaves out members or bans that are too many for a preview to hold, and keeps the rest."""
    members = (imported.state.members or {}).values()
    if len(members) > MOST_PEOPLE or sum(len(each.roles) for each in members) > _MOST_HELD_ROLES:
        imported.state = replace(imported.state, members=None)
        imported.findings.append(Finding(code="too_many_members"))
    if len(imported.state.bans or ()) > MOST_PEOPLE:
        imported.state = replace(imported.state, bans=None)
        imported.findings.append(Finding(code="too_many_bans"))


def check(state: GuildState) -> None:
    seen: set[str] = set()
    unknown = (*unreadable_fields(state.settings), *state.unstated.get("settings", ()))
    if not state.settings.name.strip() and "name" not in unknown:
        raise broken("the server's name is empty")
    for kind, name in ALL_SECTIONS.items():
        section = getattr(state, name) or {}
        check_numbers(section, f"the ids of {name}")
        for key, item in section.items():
            if key != item.id:
                raise broken(f"{name}.{key} holds an object with another id")
        if kind not in PEOPLE:
            check_count(name, len(section))
            # In old servers the first channel shares its id with @everyone.
            if twice := (seen & section.keys()) - {state.guild_id}:
                raise broken(f"{name}.{min(twice)} has the id of another object")
            seen.update(section)
    if state.guild_id not in state.roles:
        raise broken("its roles lack @everyone")
    check_numbers(state.hidden_channel_ids, "hidden_channel_ids")
    for role in state.roles.values():
        check_numbers([role.permissions], f"the permissions of the role {role.name[:100]!r}")
    for channel in state.channels.values():
        _check_channel(channel, state.channels.get(channel.parent_id or ""))
    for rule in (state.automod_rules or {}).values():
        _check_rule(rule)
    for kind, fields in state.unstated.items():
        _check_fields("unstated", kind, set(fields) - {"*"})
    if omissions := state.omissions:
        check_count("roles", len(omissions.role_names))
        check_numbers((*omissions.role_names, *omissions.aliases.values()), "omissions")
        for kind, by_id in omissions.fields.items():
            _check_fields("omissions.fields", kind, set().union(*by_id.values()))
        for kind in omissions.partial_kinds:
            _check_fields("omissions.partial_kinds", kind, set())
    _check_characters(state)


def _check_fields(place: str, kind: str, fields: set[str]) -> None:
    if kind not in KINDS or not fields.issubset(KINDS[kind].shape.__struct_fields__):
        raise broken(f"{place}.{kind[:30]} names something unknown")


def _check_characters(state: GuildState) -> None:
    """Postgres cannot store a NUL, and `parse` has made one of each half of a surrogate pair."""
    named = ((kind, item) for kind in KINDS for item in objects_of(state, kind).values())
    for kind, item in chain(named, [("overwrites", state.omissions or None)]):
        if rb"\u0000" in (text := msgspec.json.encode(item)) and _NUL.search(text):
            name = f" {name[:100]!r}" if (name := name_of(item)) else ""
            noun = "server" if kind == "settings" else kind.replace("_", " ")
            raise broken(f"the text of the {noun}{name} holds a NUL or half a character")


def _check_channel(channel: Channel, parent: Channel | None) -> None:
    place = f"the channel {channel.name[:100]!r}"
    if channel.type not in tuple(ChannelType) and "type" not in unreadable_fields(channel):
        raise broken(f"{place} has the unknown type {channel.type}")
    if (
        parent
        and not parent.unreadable
        and (channel.type == ChannelType.CATEGORY or parent.type != ChannelType.CATEGORY)
    ):
        raise broken(f"{place} cannot be inside {parent.name[:100]!r}")
    check_count(f"overwrites in {place}", len(channel.permission_overwrites))
    for overwrite in channel.permission_overwrites:
        check_numbers((overwrite.id, overwrite.allow, overwrite.deny), f"the overwrites of {place}")
        if overwrite.type not in tuple(OverwriteType):
            raise broken(f"an overwrite of {place} has the unknown type {overwrite.type}")


def _check_rule(rule: AutoModRule) -> None:
    place = f"the AutoMod rule {rule.name[:100]!r}"
    level: list[Any] = [rule.trigger_metadata, *rule.actions]
    for _ in range(DEEPEST):
        holders = [each for each in level if isinstance(each, dict | list)]
        level = [v for each in holders for v in (each.values() if isinstance(each, dict) else each)]
    if level:
        raise broken(f"{place} is nested too deeply")
    for action in rule.actions:
        metadata = action.get("metadata") or {}
        if not (isinstance(metadata, dict) and isinstance(metadata.get("channel_id") or "", str)):
            raise broken(f"an action of {place} has malformed metadata")
