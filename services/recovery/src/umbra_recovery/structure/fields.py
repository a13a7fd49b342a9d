"""A change to one object, and its differing fields with ids and permission bits given by name."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import msgspec

from umbra_contracts.api.snapshots import FieldChange
from umbra_contracts.base import Model
from umbra_contracts.guild_state import GuildState, Overwrite, Prompt, WelcomeChannel
from umbra_discord.permissions import permission_names
from umbra_recovery.structure.kinds.channel import OVERWRITES
from umbra_recovery.structure.kinds.kind import Action
from umbra_recovery.structure.objects import (
    SECTIONS,
    SET_FIELDS,
    differing_fields,
    name_of,
    objects_of,
)

_UNSHOWN = ("position", "creator_id", "guild_id")


class Change(Model, gc=False):
    """One object that differs. An object yet to be created goes by its id in the target."""

    action: Action
    kind: str
    item_id: str
    name: str
    before: Any = None
    after: Any = None
    fields: tuple[str, ...] = ()


def names_in(*states: GuildState) -> dict[str, str]:
    """By id, the name of whatever a field can point to."""
    names: dict[str, str] = {}
    for state in states:
        names |= {
            i: name_of(item) for kind in SECTIONS for i, item in objects_of(state, kind).items()
        }
        subjects = {o.id for c in state.channels.values() for o in c.permission_overwrites}
        members = state.members or {}
        names |= {each: name_of(members[each]) for each in subjects if each in members}
    return names


def field_changes(change: Change, names: Mapping[str, str]) -> Iterator[FieldChange]:
    """For a create, whatever is not as in a plain new object."""
    old, new, fields = change.before, change.after, change.fields
    if change.action == "create" and change.kind in SECTIONS:
        required = (each.name for each in msgspec.structs.fields(new) if each.required)
        old = type(new)(**{name: getattr(new, name) for name in required})
        fields = tuple(name for name in differing_fields(old, new) if name not in _UNSHOWN)
    for field in fields:
        before, after = getattr(old, field), getattr(new, field)
        if field == OVERWRITES:
            yield from _of_overwrites(before, after, names)
        elif field == "permissions":
            yield _of_bits(field, None, int(before), int(after))
        elif field in SET_FIELDS:
            yield FieldChange(
                field=field,
                added=[names.get(each, each) for each in after if each not in before],
                removed=[names.get(each, each) for each in before if each not in after],
            )
        elif field in ("prompts", "welcome_channels"):
            yield _of_lines(field, [*_lines(before, names)], [*_lines(after, names)])
        elif field.endswith("_id"):
            yield FieldChange(
                field=field, before=names.get(before, before), after=names.get(after, after)
            )
        else:
            before, after = msgspec.to_builtins([before, after])
            yield FieldChange(field=field, before=change.before and before, after=after)


def bits(overwrite: Overwrite | None) -> tuple[int, int]:
    """What it allows, and what it denies."""
    return (int(overwrite.allow), int(overwrite.deny)) if overwrite else (0, 0)


def merged_bits(before: int, wanted: int, live: int) -> int:
    """The live bits, but for those that differ between the other two."""
    changed = before ^ wanted
    return live & ~changed | wanted & changed


def _lines(parts: Iterable[Prompt | WelcomeChannel], names: Mapping[str, str]) -> Iterator[str]:
    """One for each answer of onboarding, or each channel of the welcome screen."""
    for part in parts:
        if isinstance(part, WelcomeChannel):
            yield f"#{names.get(part.channel_id, part.channel_id)}: {part.description}"
            continue
        for option in part.options:
            given = sorted(names.get(i, i) for i in (*option.role_ids, *option.channel_ids))
            yield f"{part.title} → {option.title}" + f" ({', '.join(given)})" * bool(given)


def _of_lines(field: str, before: list[str], after: list[str]) -> FieldChange:
    added, removed = [i for i in after if i not in before], [i for i in before if i not in after]
    if added or removed:
        return FieldChange(field=field, added=added, removed=removed)
    return FieldChange(field=field, after="; ".join(after))


def _of_bits(field: str, subject: str | None, before: int, after: int) -> FieldChange:
    return FieldChange(
        field=field,
        subject=subject,
        added=permission_names(after & ~before),
        removed=permission_names(before & ~after),
    )


def _of_overwrites(
    before: Iterable[Any], after: Iterable[Any], names: Mapping[str, str]
) -> Iterator[FieldChange]:
    old, new = {o.id: o for o in before}, {o.id: o for o in after}
    for subject in old | new:
        sides = zip(("allow", "deny"), bits(old.get(subject)), bits(new.get(subject)), strict=True)
        for side, had, has in sides:
            if had != has:
                yield _of_bits(side, names.get(subject, subject), had, has)
