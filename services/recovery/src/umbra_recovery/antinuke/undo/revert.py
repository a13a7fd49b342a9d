"""The guild with an undo taken back, and whatever people have done since. No I/O."""

from collections.abc import Container, Mapping, Sequence
from typing import Any, NamedTuple

from msgspec.structs import replace

from umbra_contracts.guild_state import GuildState
from umbra_recovery.antinuke.undo.target import Edit, place_by_neighbours, undo_target
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.objects import objects_of
from umbra_recovery.structure.ordering import moved_between

_UMBRA = "umbra"
_ORDERED = ("role", "channel")


class Undo(NamedTuple):
    before: GuildState
    target: GuildState
    effects: Container[str]
    """By kind and id, the objects that it set out to change."""


def revert_target(
    current: GuildState, undos: Sequence[Undo], lineage: Mapping[str, Sequence[str]]
) -> GuildState:
    """`undos` run oldest first. `lineage` gives every id that an object or image has had.

    What an undo never got to, or what has been taken back already, is left as it is.
    """
    state = current
    for undo in reversed(undos):
        edits, origins, moved = [], {}, {}
        for kind in KINDS:
            before, after = (_renamed(each, kind, current, lineage) for each in undo[:2])
            changed = {
                item_id
                for item_id in before.keys() | after.keys()
                if before.get(item_id) != after.get(item_id)
                if any(f"{kind} {each}" in undo.effects for each in lineage.get(item_id, [item_id]))
            }
            edits += [_edit(before.get(each), after.get(each)) for each in sorted(changed)]
            if kind in _ORDERED:
                origins[kind] = before
                moved[kind] = {
                    *moved_between(after, before),
                    *(i for i in changed if _is_refiled(before.get(i), after.get(i))),
                }
        state = undo_target(state, edits, [_UMBRA], {})
        for kind, origin in origins.items():
            section = dict(objects_of(state, kind))
            place_by_neighbours(section, origin, moved[kind] & section.keys())
            state = replace(state, **{KINDS[kind].section: section})
    return state


def _edit(before: Any, after: Any) -> Edit:
    """Position numbers say nothing by themselves, so the order is put back apart from this."""
    if before and after and hasattr(after, "position"):
        after = replace(after, position=before.position)
    return Edit(before, after, _UMBRA)


def _is_refiled(before: Any, after: Any) -> bool:
    return after is None or getattr(before, "parent_id", None) != getattr(after, "parent_id", None)


def _renamed(
    state: GuildState, kind: str, current: GuildState, lineage: Mapping[str, Sequence[str]]
) -> dict[str, Any]:
    """Its objects under the latest of their ids, and their images under the live hashes."""

    def latest(item_id: str) -> str:
        return lineage.get(item_id, [item_id])[-1]

    renamed, live = {}, objects_of(current, kind)
    for old_id, old in objects_of(state, kind).items():
        item, item_id = KINDS[kind].follow(old, latest), latest(old_id)
        for field, image in KINDS[kind].images(state.guild_id, item).items():
            if (held := getattr(live.get(item_id), field, None)) in lineage.get(image.key, ()):
                item = replace(item, **{field: held})
        renamed[item_id] = item if item_id == old_id else replace(item, id=item_id)
    return renamed
