"""Finds the objects that people have remade by hand, under the same name and type."""

from collections import defaultdict
from collections.abc import Callable, Container, Hashable
from typing import Any

from umbra_contracts.guild_state import ChannelType, GuildState, Role
from umbra_contracts.restore import Scope
from umbra_discord.permissions import DANGEROUS, Permission
from umbra_recovery.restore.planning.model import Circumstances, Selection
from umbra_recovery.restore.planning.name_matching import pair_by_name
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.objects import objects_of

_Key = Callable[[Any], Hashable]


def adopt(
    kind: str,
    current: GuildState,
    target: GuildState,
    matches: dict[str, str],
    scope: Selection,
    known: Circumstances,
) -> dict[str, str]:
    """By id in the target, the live object that stands in for one that `matches` lacks."""
    barred = {*matches.values(), *known.binned, *known.made_by_suspects}
    lost = [each for each in objects_of(target, kind).values() if each.id not in matches]
    made = [each for each in objects_of(current, kind).values() if each.id not in barred]
    if KINDS[kind].lives_in_channel:
        lost = [KINDS[kind].follow(each, lambda old: matches.get(old, old)) for each in lost]
        made = [each for each in made if each.creator_id not in known.withheld]
    if known.foreign:
        return pair_by_name(kind, lost, made, current, target, matches)
    if kind == "channel":
        return _channels(lost, made, matches)
    found = pairs(lost, made, KINDS[kind].likeness)
    if kind != "role":
        return found
    is_edited = not scope.items and Scope.ROLES in (scope.scopes or Scope)
    return {
        old: new
        for old, new in found.items()
        if is_edited
        or not _danger_beyond(
            int(current.roles[new].permissions), int(target.roles[old].permissions)
        )
        if spreads_no_power(target.roles[old], current.roles[new], current, target, known.withheld)
    }


def pairs(olds: list[Any], news: list[Any], key: _Key, *, by_age: bool = False) -> dict[str, str]:
    """Pairs old and new objects with the same key.

    A key that several share on one side pairs nothing, unless `by_age` pairs them oldest first.
    """
    sides: dict[Hashable, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
    for side, items in enumerate((olds, news)):
        for item in items:
            sides[key(item)][side].append(item.id)
    found: dict[str, str] = {}
    for value, (old_ids, new_ids) in sides.items():
        if value is not None and (by_age or len(old_ids) == len(new_ids) == 1):
            found.update(zip(sorted(old_ids, key=int), sorted(new_ids, key=int), strict=False))
    return found


def _channels(lost: list[Any], made: list[Any], matches: dict[str, str]) -> dict[str, str]:
    found: dict[str, str] = {}

    def likeness(channel: Any) -> Hashable:
        is_open = channel.type in (ChannelType.TEXT, ChannelType.ANNOUNCEMENT)
        return KINDS["channel"].likeness(channel), None if is_open else channel.type

    def with_category(channel: Any) -> Hashable:
        parent = channel.parent_id
        return likeness(channel), found.get(parent) or matches.get(parent, parent)

    for key, by_age in ((likeness, False), (with_category, True), (likeness, True)):
        taken = set(found.values())
        olds, news = [c for c in lost if c.id not in found], [c for c in made if c.id not in taken]
        found |= pairs(olds, news, key, by_age=by_age)
    return found


def spreads_no_power(
    old: Role, new: Role, current: GuildState, target: GuildState, withheld: Container[str | None]
) -> bool:
    """The lost role's power must not reach those who hold only its replacement."""
    held, granted = int(new.permissions), int(old.permissions)
    for channel in target.channels.values():
        for overwrite in channel.permission_overwrites:
            granted |= int(overwrite.allow) if overwrite.id == old.id else 0
    if not _danger_beyond(granted, held):
        return True
    then = target.members or {}
    return current.members is not None and all(
        member.id in then and old.id in then[member.id].roles and member.id not in withheld
        for member in current.members.values()
        if new.id in member.roles
    )


def _danger_beyond(bits: int, others: int) -> bool:
    return not others & Permission.ADMINISTRATOR and bool(bits & ~others & DANGEROUS)
