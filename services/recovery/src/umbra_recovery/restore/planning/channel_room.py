"""Frees room in a guild or a category that is too full for what is coming back."""

from collections.abc import Iterable

from umbra_contracts.guild_state import Channel, ChannelType
from umbra_discord import calls
from umbra_recovery.restore.planning.step_list import BUILT, CHANNELS, StepList
from umbra_recovery.structure.fields import Change
from umbra_recovery.structure.kinds.channel import MOST_CHANNELS, MOST_CHILDREN
from umbra_recovery.structure.kinds.settings import COMMUNITY_CHANNELS


def room_token(category_id: str | None) -> str:
    return f"room-in-{category_id or 'guild'}"


def children_token(category_id: str) -> str:
    """Every write to a channel that is or will be in the category has ended."""
    return f"children-of-{category_id}"


def move(
    steps: StepList, channel: Channel, to: str | None, *, after: Iterable[str], gives: Iterable[str]
) -> None:
    steps.add(
        Change(action="reorder", kind="channel", item_id=channel.id, name=channel.name),
        calls.move_channels(steps.guild_id, [{"id": channel.id, "parent_id": to}]),
        after=after,
        gives=[*gives, CHANNELS, BUILT],
    )


def make_room(steps: StepList) -> None:
    current, goal = steps.current, steps.goal
    required = {getattr(current.settings, name) for name in COMMUNITY_CHANNELS}
    freeing = steps.freeing_room - required
    # The newest go first: they are the likeliest to be an attacker's, and the least missed.
    doomed = sorted(
        (c for c in steps.changes("channel", "delete") if c.item_id in freeing),
        key=lambda change: (change.before.type == ChannelType.CATEGORY, -int(change.item_id)),
    )

    def delete(change: Change) -> None:
        parent = change.before.parent_id
        tokens = [room_token(parent), children_token(parent)] if parent else []
        steps.delete(change, gives=[room_token(None), *tokens])

    count = len(current.channels) + len(current.hidden_channel_ids)
    excess = count + len(steps.changes("channel", "create")) - MOST_CHANNELS
    if excess > 0 and steps.goal.hidden_channel_ids != current.hidden_channel_ids:
        # Any of the spam may turn out to stay in the bin, so all of it is tried.
        excess = len(doomed)
    for change in doomed[: max(excess, 0)]:
        delete(change)
    for category in goal.channels.values():
        if category.type != ChannelType.CATEGORY:
            continue
        now = [c for c in current.channels.values() if c.parent_id == category.id]
        now = [c for c in now if not steps.is_deleted(c.id)]
        then = {c.id for c in goal.channels.values() if c.parent_id == category.id}
        leaving = sorted((c for c in now if c.id not in then), key=lambda c: -int(c.id))
        # Moving out is enough, and leaves the deletion to the end.
        for channel in leaving[: max(len(then) + len(leaving) - MOST_CHILDREN, 0)]:
            tokens = [room_token(category.id), children_token(category.id)]
            move(steps, channel, None, after=(), gives=tokens)
