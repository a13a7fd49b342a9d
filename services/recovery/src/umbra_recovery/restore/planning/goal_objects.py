"""The objects of a plain kind, such as emoji, as they can be restored."""

from collections import Counter
from collections.abc import Collection
from typing import Any

from msgspec.structs import replace

from umbra_recovery.restore.planning.changes import as_found
from umbra_recovery.restore.planning.draft import Draft
from umbra_recovery.structure.kinds.kind import Kind
from umbra_recovery.structure.references import keeping


def goal_objects(draft: Draft, kind: Kind[Any], existing: Collection[str]) -> dict[str, Any] | None:
    """`existing` holds the ids of what the guild will have, of the kinds planned so far."""
    scope, settings = kind.scope, draft.current.settings
    current, target = getattr(draft.current, kind.section), getattr(draft.target, kind.section)

    def prune(item: Any) -> Any:
        return kind.follow(item, keeping(existing))

    def is_ours(item: Any) -> bool:
        return draft.chose(item.id) and not getattr(item, "managed", False)

    if current is None:
        if target:
            draft.may(scope)
        return None
    items = {item.id: as_found(draft.current, kind, prune(item)) for item in current.values()}
    if target is None or scope not in draft.scopes:
        return items
    for item in filter(is_ours, current.values()):
        if item.id not in target and not kind.is_permanent(item, settings) and draft.may(scope):
            del items[item.id]
    taken = Counter(kind.slots(item, settings) for item in items.values())
    for wanted in map(prune, filter(is_ours, target.values())):
        if live := items.get(wanted.id):
            wanted = replace(wanted, **{name: getattr(live, name) for name in kind.fixed})
        if wanted == live or not draft.may(scope):
            continue
        slots, images = kind.slots(wanted, settings), kind.images(draft.guild_id, wanted)
        if obstacle := kind.obstacle(wanted):
            draft.note(obstacle, wanted)
        elif live:
            items[wanted.id] = wanted
        elif slots and taken[slots] >= slots.size:
            draft.note("no_room", wanted, slots.size)
        elif all(draft.has_image(image.key, wanted) for image in images.values()):
            taken[slots] += 1
            items[wanted.id] = wanted
    return items
