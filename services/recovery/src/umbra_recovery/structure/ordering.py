"""Sibling order. Position numbers mean nothing by themselves: they tie, and they have gaps."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from umbra_contracts.guild_state import Channel, ChannelType, GuildState
from umbra_discord.permissions import role_rank

VOCAL = (ChannelType.VOICE, ChannelType.STAGE)


def role_order(state: GuildState) -> list[str]:
    """The roles from the lowest up, without @everyone."""
    return [r.id for r in sorted(state.roles.values(), key=role_rank) if r.id != state.guild_id]


def siblings(channels: Iterable[Channel]) -> dict[str | None, list[Channel]]:
    found: dict[str | None, list[Channel]] = defaultdict(list)
    for channel in sorted(channels, key=lambda c: (c.position, int(c.id))):
        found[channel.parent_id].append(channel)
    return found


def as_shown(channels: Iterable[Channel]) -> list[str]:
    """Whatever their positions, Discord shows text first, then voice, then categories."""
    shown = sorted(channels, key=lambda c: (c.type == ChannelType.CATEGORY, c.type in VOCAL))
    return [channel.id for channel in shown]


def moved_between(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    """The fewest roles or channels that, dragged one by one, turn one order into the other."""

    def group_and_place(item: Any) -> tuple[Any, tuple[int, int]]:
        if isinstance(item, Channel):
            shown_with = (item.parent_id, item.type == ChannelType.CATEGORY, item.type in VOCAL)
            return shown_with, (item.position, int(item.id))
        return None, role_rank(item)

    groups = defaultdict(list)
    for item_id in before.keys() & after.keys():
        (old_group, old), (group, new) = map(group_and_place, (before[item_id], after[item_id]))
        if group == old_group:
            groups[group].append((old, new, item_id))
    moved = []
    for members in groups.values():
        # The longest run that is still in order has stayed put. `runs[n]` is the best of length n.
        runs: list[list[tuple[tuple[int, int], str]]] = [[]]
        for _, new, item_id in sorted(members):
            length = bisect_left(runs, new, lo=1, key=lambda run: run[-1][0])
            runs[length : length + 1] = [[*runs[length - 1], (new, item_id)]]
        stayed = {item_id for _, item_id in runs[-1]}
        moved += [item_id for _, _, item_id in sorted(members) if item_id not in stayed]
    return moved


def arrange(
    present: Collection[str],
    now: Sequence[str],
    then: Sequence[str],
    chosen: Collection[str] | None,
) -> list[str]:
    """`present` in the order of `then`, or with `chosen`, only those moved to where they were.

    Whatever the leading order does not place stays behind its neighbour in the other.
    """
    now, then = [i for i in now if i in present], [i for i in then if i in present]
    if chosen is None:
        order, others = list(then), now
    else:
        order, others = [i for i in now if i not in chosen or i not in then], then
    slot = 0
    for item in others:
        if item not in order:
            order.insert(slot, item)
        slot = order.index(item) + 1
    return order
