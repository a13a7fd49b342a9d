"""What could not be read, now or when the target was saved, is left as it is."""

from typing import Any

from msgspec.structs import replace

from umbra_contracts.guild_state import GuildState
from umbra_recovery.restore.planning.draft import Draft
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.kinds.kind import Kind
from umbra_recovery.structure.objects import objects_of, unreadable_fields


def spare_unreadable(draft: Draft) -> GuildState:
    """The target, made to agree with the guild wherever either of them is a guess."""
    parts: dict[str, Any] = {}
    for kind in KINDS.values():
        if getattr(draft.target, kind.section) is not None and (spared := _spared(draft, kind)):
            wanted = objects_of(draft.target, kind.name) | spared
            kept = {item_id: item for item_id, item in wanted.items() if item is not None}
            parts[kind.section] = kept[kind.name] if kind.is_single else kept
    return replace(draft.target, **parts)


def _spared(draft: Draft, kind: Kind[Any]) -> dict[str, Any]:
    """What to put into the target in place of each partly read object. None takes it out."""
    if "unreadable" not in kind.shape.__struct_fields__:
        return {}
    live, wanted = objects_of(draft.current, kind.name), objects_of(draft.target, kind.name)
    doubtful = {i for side in (live, wanted) for i, item in side.items() if item.unreadable}
    if kind.name in draft.target.incomplete_kinds and not kind.is_people:
        doubtful |= live.keys() - wanted.keys()
    spared: dict[str, Any] = {}
    for item_id in sorted(doubtful):
        now, then = live.get(item_id), wanted.get(item_id)
        fields = sorted({*unreadable_fields(now), *unreadable_fields(then)})
        if kind.is_single and not (now and then):
            continue
        if then is None or "position" in fields:
            draft.unplaced.add(item_id)
        if now and then:
            kept = {name: getattr(now, name) for name in (*fields, "unreadable")}
            spared[item_id], code = (
                now if "type" in fields else replace(then, **kept),
                "partly_read",
            )
        elif kind.is_people:
            continue
        elif now:
            spared[item_id], code = now, "unreadable_kept"
        elif set(fields).isdisjoint(kind.essential):
            code = "partly_read"
        else:
            spared[item_id], code = None, "unreadable_lost"
        if kind.scope in draft.scopes and draft.chose(item_id):
            draft.note(code, now or then, ", ".join(fields))
    return spared
