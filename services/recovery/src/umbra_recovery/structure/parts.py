"""The parts of an edit that different people may be behind: a field, one role, one overwrite."""

from collections.abc import Container, Iterable
from typing import Any, NamedTuple

from msgspec.structs import replace

from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.kinds.channel import OVERWRITES, sorted_overwrites
from umbra_recovery.structure.objects import SET_FIELDS, differing_fields


class Part(NamedTuple):
    field: str
    key: str = ""
    """The element of a set, or the subject of an overwrite."""


def parts_of(before: Any, after: Any) -> list[Part]:
    parts = []
    for name in differing_fields(before, after):
        old, new = getattr(before, name), getattr(after, name)
        if name == OVERWRITES:
            parts += [Part(name, each) for each in sorted({o.id for o in set(old) ^ set(new)})]
        elif name in SET_FIELDS:
            parts += [Part(name, each) for each in sorted(set(old) ^ set(new))]
        else:
            parts.append(Part(name))
    return parts


def with_parts(item: Any, source: Any, parts: Iterable[Part]) -> Any:
    """The item, with these parts as the source has them."""
    for name, key in parts:
        held, value = getattr(item, name), getattr(source, name)
        if name == OVERWRITES:
            value = sorted_overwrites(
                [o for o in held if o.id != key] + [o for o in value if o.id == key]
            )
        elif name in SET_FIELDS:
            value = tuple(sorted(set(held) - {key} | set(value) & {key}))
        item = replace(item, **{name: value})
    return item


def lost_references(kind: str, before: Any, after: Any, gone: Container[str]) -> dict[Part, str]:
    """The parts of the edit that only drop a reference to something gone, each with its id."""
    found: dict[Part, str] = {}
    dropped = set(KINDS[kind].references(before)).difference(KINDS[kind].references(after))
    for gone_id in (each for each in dropped if each in gone):
        pruned = KINDS[kind].follow(before, _without(gone_id))
        differing = parts_of(pruned, after)
        found |= {part: gone_id for part in parts_of(before, pruned) if part not in differing}
    return found


def _without(gone_id: str) -> Any:
    return lambda each: None if each == gone_id else each
