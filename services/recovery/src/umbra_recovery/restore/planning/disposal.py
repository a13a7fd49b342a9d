"""Which channels go to the bin, which are deleted, and which come back from the bin."""

from collections import Counter
from collections.abc import Collection

from msgspec.structs import replace

from umbra_contracts.guild_state import ChannelType, GuildState
from umbra_contracts.restore import Scope
from umbra_recovery.restore.planning.draft import Draft
from umbra_recovery.restore.planning.model import Disposal

_MUCH_SHARE, _MUCH_FROM, _ALWAYS_MUCH = 0.3, 3, 50


def set_bin_aside(draft: Draft) -> None:
    """What stays in the bin is planned as hidden: it is left alone, and takes up room."""
    binned, wanted = draft.known.binned, draft.target.channels
    chosen = {each for each in wanted if draft.chose(each) and Scope.CHANNELS in draft.scopes}
    chosen |= {wanted[each].parent_id or each for each in chosen}
    if (returning := chosen & binned & wanted.keys()) and draft.may(Scope.CHANNELS):
        draft.unbinned = returning
        draft.items |= returning if draft.items else set()
        draft.note("channels_unbinned", detail=len(returning))
    staying = binned - draft.unbinned

    def without(state: GuildState) -> GuildState:
        return replace(
            state,
            channels={i: c for i, c in state.channels.items() if i not in staying},
            hidden_channel_ids=tuple(sorted({*state.hidden_channel_ids, *staying})),
        )

    draft.current, draft.target = without(draft.current), without(draft.target)


def disposals_of(draft: Draft, kept: Collection[str]) -> dict[str, Disposal]:
    known = draft.known
    going = [channel for channel in draft.current.channels.values() if channel.id not in kept]
    if not known.bins_extra_channels:
        return {channel.id: "delete" for channel in going}
    found: dict[str, Disposal] = {
        c.id: "bin_unless_spam" if c.id in known.spam_channel_ids else "bin" for c in going
    }
    for category in going:
        if category.type == ChannelType.CATEGORY and known.is_undo:
            # It holds no messages, so it is kept only for its children to come back to.
            children = {found[each.id] for each in going if each.parent_id == category.id}
            found[category.id] = "bin" if "bin" in children else next(iter(children), "delete")
    return found


def frees_room(draft: Draft, channel_id: str, disposal: Disposal) -> bool:
    """Whether the channel's place becomes free. Spam is expected to be deleted, and so counts."""
    is_category = draft.current.channels[channel_id].type == ChannelType.CATEGORY
    return disposal == "delete" or (disposal == "bin_unless_spam" and not is_category)


def note_removals(draft: Draft, goal: GuildState) -> None:
    current, disposals, is_revert = draft.current, draft.disposals, draft.known.is_revert
    counts = Counter(
        how for i, how in disposals.items() if current.channels[i].type != ChannelType.CATEGORY
    )
    if counts["delete"]:
        draft.note("channels_deleted", detail=counts["delete"])
    if counts["bin"] and draft.known.is_automatic:
        draft.note("channels_binned_by_umbra", detail=counts["bin"])
    elif counts["bin"]:
        draft.note("channels_binned", detail=counts["bin"])
    if counts["bin_unless_spam"]:
        draft.note(
            "recreated_removed" if is_revert else "spam_deleted", detail=counts["bin_unless_spam"]
        )
    channels = sum(is_revert or how != "bin_unless_spam" for how in disposals.values())
    # The roles that an undo removes were never the server's own.
    roles = (
        0
        if draft.known.is_undo and not is_revert
        else len(current.roles.keys() - goal.roles.keys())
    )
    if _is_much(channels, len(current.channels), len(goal.channels)):
        draft.note("removes_many_channels", detail=f"{channels}/{len(current.channels)}")
    if _is_much(roles, len(current.roles), len(goal.roles)):
        draft.note("removes_many_roles", detail=f"{roles}/{len(current.roles)}")


def _is_much(removed: int, total: int, total_after: int) -> bool:
    """Whether a removal is large enough for a warning.

    Half of a small server counts however few that is, unless the restore makes it much larger.
    """
    if removed >= _MUCH_FROM:
        return removed >= min(_MUCH_SHARE * total, _ALWAYS_MUCH)
    return 0 < max(total, total_after) <= 2 * removed
