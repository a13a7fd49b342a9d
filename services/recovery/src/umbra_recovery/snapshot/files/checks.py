"""What an imported state must satisfy before a plan can be made from it."""

import re
from collections.abc import Iterable
from typing import Any

from umbra_contracts.guild_state import AutoModRule, Channel, ChannelType, GuildState, OverwriteType
from umbra_recovery.snapshot.files.parsing import DEEPEST, broken
from umbra_recovery.structure.kinds.channel import MOST_CHANNELS
from umbra_recovery.structure.kinds.role import MOST_ROLES
from umbra_recovery.structure.objects import ALL_SECTIONS, PEOPLE, TYPES, unreadable_fields

_NUMBER = re.compile(r"[0-9]{1,20}")
_MOST = {"roles": MOST_ROLES, "channels": MOST_CHANNELS}
_MOST_OF_OTHERS = 1000


def check_count(section: str, count: int) -> None:
    if count > (most := _MOST.get(section, _MOST_OF_OTHERS)):
        raise broken(f"it has {count} {section}, and a server holds at most {most}")


def _numbers(values: Iterable[str], place: str) -> None:
    for value in values:
        if not _NUMBER.fullmatch(value):
            raise broken(f"{value[:30]!r} in {place} is not a number")


def check(state: GuildState) -> None:
    seen: set[str] = set()
    if not state.settings.name.strip() and "name" not in unreadable_fields(state.settings):
        raise broken("the server's name is empty")
    for kind, name in ALL_SECTIONS.items():
        section = getattr(state, name) or {}
        _numbers(section, f"the ids of {name}")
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
    _numbers(state.hidden_channel_ids, "hidden_channel_ids")
    for role in state.roles.values():
        _numbers([role.permissions], f"the permissions of the role {role.name[:100]!r}")
    for channel in state.channels.values():
        _check_channel(channel, state.channels.get(channel.parent_id or ""))
    for rule in (state.automod_rules or {}).values():
        _check_rule(rule)
    for kind, fields in state.unstated.items():
        known = {"*", *TYPES[kind].__struct_fields__} if kind in TYPES else set()
        if not known or not known.issuperset(fields):
            raise broken(f"unstated.{kind[:30]} names something unknown")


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
        _numbers((overwrite.id, overwrite.allow, overwrite.deny), f"the overwrites of {place}")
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
