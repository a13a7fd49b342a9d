"""Works out an undo's target: the guild without the suspects' changes, but with all others."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import dropwhile
from typing import Any, NamedTuple

import msgspec

from umbra_contracts.guild_state import (
    Channel,
    GuildState,
    Member,
    Overwrite,
    Role,
)
from umbra_discord.permissions import DANGEROUS, role_rank
from umbra_recovery.structure.fields import merged_bits
from umbra_recovery.structure.kinds.channel import sorted_overwrites
from umbra_recovery.structure.objects import (
    ALL_SECTIONS,
    SET_FIELDS,
    SINGLES,
    TYPES,
    Holders,
    differing_fields,
    give_back,
)
from umbra_recovery.structure.ordering import arrange

_SECTIONS = {TYPES[kind]: name for kind, name in ALL_SECTIONS.items()}
SOMEONE_ELSE = ""
"""In place of an actor: it is not known who, but it was no part of the attack."""
MOVES = frozenset({"position", "parent_id"})


class Edit(NamedTuple):
    """One object's change. None stands for its absence."""

    before: Any
    after: Any
    actor_id: str | None


def undo_target(
    current: GuildState,
    edits: Sequence[Edit],
    suspect_ids: Collection[str | None],
    new_ids: Mapping[str, str],
    *,
    was_cut_short: bool = False,
) -> GuildState:
    """`edits` run oldest first. `new_ids` names what a restore has already recreated. If that
    restore `was_cut_short`, a recreated role has yet to reach some of its holders.

    Members whom the suspects threw out are in the result, though they may not be in the guild.
    """
    sections = {
        name: dict(section)
        for name in _SECTIONS.values()
        if (section := getattr(current, name)) is not None
    }
    singles = {name: getattr(current, name) for name in SINGLES.values()}
    left = set()
    for edit in reversed(edits):
        before, after, actor_id = edit
        item = before or after
        if actor_id not in suspect_ids and not (actor_id is None and _is_move(edit)):
            if isinstance(item, Member) and after is None:
                left.add(item.id)
            continue
        if isinstance(item, Holders):
            role_id = new_ids.get(item.id, item.id) if was_cut_short else item.id
            give_back(sections.get("members", {}), msgspec.structs.replace(item, id=role_id))
            continue
        if single := SINGLES.get(type(item)):
            if singles[single] and before and after:
                singles[single] = _reverted(singles[single], before, after)
            continue
        section = sections.get(_SECTIONS[type(item)])
        if section is None:
            continue
        now = section.get(item.id)
        if isinstance(item, Member) and after is None:
            if not now and item.id not in left and item.id not in suspect_ids:
                section[item.id] = item
            elif now:
                roles = tuple(sorted({*now.roles, *item.roles}))
                section[item.id] = msgspec.structs.replace(
                    now, roles=roles, nick=now.nick or item.nick
                )
        elif before is None:
            if not isinstance(item, Member):
                section.pop(item.id, None)
        elif after is None:
            if new_ids.get(item.id) not in section:
                section.setdefault(item.id, before)
        elif now:
            section[item.id] = _reverted(now, before, after)
    attack = list(dropwhile(lambda e: e.actor_id not in (*suspect_ids, None), edits))
    for kind, name in ((Role, "roles"), (Channel, "channels")):
        first = {e.before.id: e.before for e in reversed(attack) if isinstance(e.before, kind)}
        live = getattr(current, name)
        place_by_neighbours(sections[name], live | first, sections[name].keys() - live.keys())
    return msgspec.structs.replace(current, **singles, **sections)


def place_by_neighbours(section: dict[str, Any], origin: dict[str, Any], back: set[str]) -> None:
    """What comes back goes next to its old neighbour, since the numbers may have changed."""

    def in_order(items: Iterable[Any], parent_id: str | None) -> list[str]:
        alike = [item for item in items if getattr(item, "parent_id", None) == parent_id]
        alike.sort(key=lambda i: role_rank(i) if isinstance(i, Role) else (i.position, int(i.id)))
        return [item.id for item in alike]

    for parent_id in {getattr(section[each], "parent_id", None) for each in back}:
        now, then = in_order(section.values(), parent_id), in_order(origin.values(), parent_id)
        if (order := arrange(set(now), now, then, back)) != now:
            for position, each in enumerate(order):
                section[each] = msgspec.structs.replace(section[each], position=position)


def _is_move(edit: Edit) -> bool:
    """Whether the edit is only a move.

    Discord logs none, so one during an attack is taken for part of it.
    """
    before, after, _ = edit
    return bool(before and after) and MOVES.issuperset(differing_fields(before, after))


def _was_narrowed(made: Overwrite, held: Overwrite | None) -> bool:
    """Whether `held` is the suspect's overwrite after containment took its dangerous part."""
    return held == msgspec.structs.replace(made, allow=str(int(made.allow) & ~int(DANGEROUS)))


def _reverted(now: Any, before: Any, after: Any) -> Any:
    """Takes back each part of the change that nobody has changed again since."""
    fields = {}
    for name in now.__struct_fields__:
        held, old, new = getattr(now, name), getattr(before, name), getattr(after, name)
        value = held
        if old == new:
            continue
        if name in SET_FIELDS:
            value = tuple(sorted(set(held) - (set(new) - set(old)) | (set(old) - set(new))))
        elif name == "permission_overwrites":
            kept = {o.id: o for o in set(held) - (set(new) - set(old))}
            merged = {o.id: o for o in set(old) - set(new)} | kept
            for made in set(new) - set(old):
                if _was_narrowed(made, kept.get(made.id)):
                    del merged[made.id]
                    merged |= {o.id: o for o in old if o.id == made.id}
            value = sorted_overwrites(merged.values())
        elif name == "permissions":
            value = str(merged_bits(int(new), int(old), int(held)))
        elif held == new:
            value = old
        fields[name] = value
    return msgspec.structs.replace(now, **fields)
