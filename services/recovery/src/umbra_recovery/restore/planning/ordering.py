"""Sibling order. Position numbers mean nothing by themselves: they tie, and they have gaps."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from umbra_contracts.guild_state import Channel, ChannelType, GuildState
from umbra_discord.permissions import role_rank

VOCAL = (ChannelType.VOICE, ChannelType.STAGE)


def ladder(state: GuildState) -> list[str]:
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
