"""Pairs the objects of a file, or of another guild, with live ones of the same name.

Namesakes that agree in all that the file states go together first, and the rest in their order.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from functools import cache
from typing import Any

from msgspec.structs import replace

from umbra_contracts.guild_state import Channel, ChannelType, GuildState, Omissions, Role
from umbra_discord.permissions import role_rank
from umbra_recovery.restore.planning.unstated import (
    is_omitted,
    stated_bits,
    unstated_fields,
    without_blanks,
)
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.kinds.channel import CHANNEL, stored_name
from umbra_recovery.structure.ordering import VOCAL

_Key = Callable[[Any], Hashable]
_Agree = Callable[[Any, Any], bool]
_TELLING = ("type", "topic", "nsfw", "rate_limit_per_user", "bitrate", "user_limit")


def pair_by_name(
    kind: str,
    lost: list[Any],
    made: list[Any],
    current: GuildState,
    target: GuildState,
    matches: dict[str, str],
) -> dict[str, str]:
    if kind == "channel":
        return _Channels(current, target, matches).pair(lost, made)
    bits = stated_bits(target)
    may_be_managed = "managed" in target.unstated.get(kind, ())

    def likeness(item: Any) -> Hashable:
        return KINDS[kind].likeness(replace(item, managed=False) if may_be_managed else item)

    def agree(old: Any, new: Any) -> bool:
        if kind == "automod_rule":
            return bool(
                without_blanks(old.trigger_metadata) == without_blanks(new.trigger_metadata)
            )
        return kind != "role" or _look(old, bits) == _look(new, bits)

    order: Callable[[Any], Any] = role_rank if kind == "role" else _age
    return _in_order(sorted(lost, key=order), sorted(made, key=order), likeness, agree, _age)


def _age(item: Any) -> tuple[int, str]:
    return len(item.id), item.id


def _look(role: Role, bits: int) -> Hashable:
    permissions = int(role.permissions) & bits
    return permissions, role.colors.primary_color, role.hoist, role.mentionable


def _in_order(
    olds: Iterable[Any], news: Iterable[Any], key: _Key, agree: _Agree, claim: Callable[[Any], Any]
) -> dict[str, str]:
    """Pairs objects with the same key. Of too many live ones, the last by `claim` are left over."""
    groups: dict[Hashable, tuple[list[Any], list[Any]]] = defaultdict(lambda: ([], []))
    for side, items in enumerate((olds, news)):
        for item in items:
            groups[key(item)][side].append(item)
    groups.pop(None, None)
    found: dict[str, str] = {}
    for wanted, live in groups.values():
        spare = {each.id for each in sorted(live, key=claim)[len(wanted) :]}
        free = {each.id: each for each in sorted(live, key=lambda each: each.id in spare)}
        for old in wanted:
            if new := next((each for each in free.values() if agree(old, each)), None):
                found[old.id] = free.pop(new.id).id
        found.update(zip([o.id for o in wanted if o.id not in found], free, strict=False))
    return found


class _Channels:
    def __init__(self, current: GuildState, target: GuildState, matches: dict[str, str]) -> None:
        self._current, self._target, self._matches = current, target, matches
        self._found: dict[str, str] = {}
        omissions = target.omissions or Omissions()
        self._omitted_types, self._bits = omissions.channel_types, stated_bits(target)
        # Only a file that names roles has the overwrites of bots' roles without listing those.
        now, then = (
            {r.id: r.name for r in side.roles.values() if omissions.role_ids or not r.managed}
            for side in (current, target)
        )
        then |= omissions.role_names
        self._shared_names = set(now.values()) & set(then.values())
        self._live_access = cache(lambda i: self._access(now, current.channels[i]))
        self._wanted_access = cache(lambda i: self._access(then, target.channels[i]))
        self._unstated = cache(lambda i: unstated_fields(target, "channel", i))
        self._live_children = self._children(current)
        self._wanted_children = self._children(target)

    def pair(self, lost: list[Channel], made: list[Channel]) -> dict[str, str]:
        def category(channel: Channel) -> Hashable:
            return CHANNEL.likeness(channel) if channel.type == ChannelType.CATEGORY else None

        def within_category(channel: Channel) -> Hashable:
            parent = channel.parent_id or ""
            parent = self._found.get(parent) or self._matches.get(parent, parent)
            return CHANNEL.likeness(channel), parent

        def of_guessed_type(channel: Channel) -> Hashable:
            is_live = self._current.channels.get(channel.id) is channel
            is_guess = is_live or {"type", "topic"} <= self._unstated(channel.id)
            is_textual = channel.type not in (*VOCAL, ChannelType.CATEGORY)
            return stored_name(channel.type, channel.name) if is_guess and is_textual else None

        def claim(channel: Channel) -> tuple[bool, int]:
            # The older holds the messages, where someone has cloned a channel.
            return channel.type in self._omitted_types, int(channel.id)

        lost, made = (sorted(side, key=lambda c: (c.position, int(c.id))) for side in (lost, made))
        for key in (category, within_category, CHANNEL.likeness, of_guessed_type):
            taken = set(self._found.values())
            olds = [each for each in lost if each.id not in self._found]
            news = [each for each in made if each.id not in taken]
            self._found |= _in_order(olds, news, key, self._agree, claim)
        return self._found

    def _agree(self, old: Channel, new: Channel) -> bool:
        if new.type in self._omitted_types and old.type not in self._omitted_types:
            return False
        if old.type == ChannelType.CATEGORY:
            if self._wanted_children[old.id] != self._live_children[new.id]:
                return False
        elif any(
            (getattr(old, name) or None) != (getattr(new, name) or None)
            for name in _TELLING
            if name in CHANNEL.writable_fields(new) and name not in self._unstated(old.id)
        ):
            return False
        return bool(self._wanted_access(old.id) == self._live_access(new.id))

    def _access(self, role_names: dict[str, str], channel: Channel) -> list[tuple[str, int, int]]:
        entries = (
            (name, int(each.allow) & self._bits, int(each.deny) & self._bits)
            for each in channel.permission_overwrites
            if (name := role_names.get(each.id, "")) in self._shared_names
        )
        return sorted(entry for entry in entries if any(entry[1:]))

    def _children(self, state: GuildState) -> dict[str | None, set[str]]:
        """By category: the live ids of those that are matched, and the names of the others."""
        is_live, matched = state is self._current, set(self._matches.values())
        found: dict[str | None, set[str]] = defaultdict(set)
        for child in state.channels.values():
            live_id = child.id if is_live else self._matches.get(child.id)
            if live_id and live_id in matched:
                found[child.parent_id].add(live_id)
            elif child.type not in self._omitted_types and not (
                is_live and is_omitted(state, self._target, "channel", child)
            ):
                found[child.parent_id].add(child.name)
        return found
