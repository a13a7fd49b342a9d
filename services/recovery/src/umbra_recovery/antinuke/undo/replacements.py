"""What staff have remade by hand takes the place of what an undo would recreate. No I/O."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence
from typing import Any

from msgspec.structs import replace

from umbra_contracts.guild_state import Channel, GuildState
from umbra_recovery.antinuke.undo.target import Edit
from umbra_recovery.restore.planning.adoption import spreads_no_power
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.kinds.channel import sorted_overwrites
from umbra_recovery.structure.objects import SECTIONS, objects_of


def adopt_replacements(
    target: GuildState,
    current: GuildState,
    edits: Sequence[Edit],
    strangers: Collection[str | None],
) -> tuple[GuildState, list[tuple[str, str]]]:
    """Returns the new target, and the pairs of ids of a lost object and its replacement.

    An object that one of the `strangers` made is never adopted.
    """
    made, deleted = dict[str, int](), dict[str, int]()
    for number, (before, after, actor_id) in enumerate(edits):
        if before is None and actor_id not in strangers:
            made[after.id] = number
        elif before is not None and after is None:
            deleted.setdefault(before.id, number)
    sections: dict[str, Any] = {}
    links = []
    for kind, name in SECTIONS.items():
        wanted, live = dict(objects_of(target, kind)), objects_of(current, kind)
        lost: dict[Hashable, list[Any]] = defaultdict(list)
        for item in wanted.values():
            if item.id not in live and (likeness := KINDS[kind].likeness(item)) is not None:
                lost[likeness].append(item)
        for new in [wanted[each] for each in made if each in wanted and each in live]:
            alike = lost[KINDS[kind].likeness(new)]
            earlier = [each for each in alike if deleted.get(each.id, 0) <= made[new.id]]
            if kind == "role":
                earlier = [
                    e for e in earlier if spreads_no_power(e, new, current, target, strangers)
                ]
            # Namesakes can still be told apart by their categories.
            earlier.sort(
                key=lambda old: getattr(old, "parent_id", 0) != getattr(new, "parent_id", 0)
            )
            if earlier:
                alike.remove(old := earlier[0])
                del wanted[new.id]
                wanted[old.id] = _merged(old, new)
                links.append((old.id, new.id))
                sections[name] = wanted
    return replace(target, **sections), links


def _merged(old: Any, new: Any) -> Any:
    """The lost object, with what its replacement was given since."""
    if not isinstance(old, Channel):
        return old
    overwrites = {
        each.id: each for each in (*old.permission_overwrites, *new.permission_overwrites)
    }
    return replace(
        old,
        topic=new.topic or old.topic,
        permission_overwrites=sorted_overwrites(overwrites.values()),
    )
