"""The channels and their overwrites as they can be restored."""

from collections import Counter
from collections.abc import Collection

from msgspec.structs import replace

from umbra_contracts.guild_state import Channel, ChannelType, Overwrite, OverwriteType, Role
from umbra_contracts.restore import Scope
from umbra_discord.permissions import Permission, permission_names
from umbra_recovery.restore.planning.changes import channel_fields
from umbra_recovery.restore.planning.disposal import disposals_of, frees_room
from umbra_recovery.restore.planning.draft import Draft
from umbra_recovery.restore.planning.model import CHANNEL_ORDER
from umbra_recovery.structure.kinds.channel import (
    CHANNEL,
    MOST_CHANNELS,
    MOST_CHILDREN,
    OVERWRITES,
    sorted_overwrites,
)
from umbra_recovery.structure.kinds.role import bot_of
from umbra_recovery.structure.objects import unreadable_fields
from umbra_recovery.structure.ordering import VOCAL, arrange, as_shown, siblings
from umbra_recovery.structure.references import keeping

_BITRATE_BY_TIER = (96_000, 128_000, 256_000, 384_000)
_STAGE_BITRATE = 64_000
_MOST_IN_VOICE = 99
_CONVERTIBLE = {ChannelType.TEXT, ChannelType.ANNOUNCEMENT}
_OF_COMMUNITIES = (ChannelType.ANNOUNCEMENT, ChannelType.STAGE)
_WRITABLE_FLAGS = 1 << 4 | 1 << 15 | 1 << 21


def surviving_channel_ids(draft: Draft) -> set[str]:
    """The channels, hidden ones aside, that the guild will have."""
    current, target = draft.current, draft.target
    hidden = current.hidden_channel_ids
    if unseen := set(hidden) - draft.known.binned:
        draft.note("hidden_channels", detail=len(unseen))
    ids = set(current.channels)
    for channel_id in current.channels:
        extra = channel_id not in target.channels and channel_id not in target.hidden_channel_ids
        if extra and draft.chose(channel_id) and draft.may(Scope.CHANNELS):
            ids.remove(channel_id)
    to_bin = sum(not frees_room(draft, *each) for each in disposals_of(draft, ids).items())
    chosen = {c.id for c in target.channels.values() if draft.chose(c.id)}
    chosen |= {target.channels[each].parent_id or each for each in chosen}
    categories_first = sorted(target.channels.values(), key=lambda c: c.parent_id is not None)
    for channel in categories_first:
        if channel.id not in chosen or channel.id in ids:
            continue
        if channel.id in hidden:
            if not draft.scopes.isdisjoint((Scope.CHANNELS, Scope.OVERWRITES)):
                draft.note("channel_hidden", channel)
        elif draft.may(Scope.CHANNELS):
            if len(ids) + len(hidden) + to_bin < MOST_CHANNELS:
                ids.add(channel.id)
            elif to_bin or len(unseen) < len(hidden):
                draft.note("bin_takes_room", channel, MOST_CHANNELS)
            else:
                draft.note("no_room", channel, MOST_CHANNELS)
    return ids


def goal_channels(
    draft: Draft,
    ids: Collection[str],
    roles: dict[str, Role],
    features: Collection[str],
    existing: Collection[str],
) -> dict[str, Channel]:
    """`existing` holds the id of every object that the guild will have."""
    in_bin = {*draft.disposals, *draft.known.binned} - draft.unbinned

    def prune(channel: Channel) -> Channel:
        if channel.parent_id in in_bin:
            channel = replace(channel, parent_id=None)
        return CHANNEL.follow(channel, keeping(existing))

    channels = {}
    for channel_id in draft.target.channels | draft.current.channels:
        if channel_id not in ids:
            continue
        live, wanted = draft.current.channels.get(channel_id), draft.target.channels.get(channel_id)
        if live is None:
            assert wanted is not None
            channel = _allowed_form(draft, prune(wanted), None, features)
        else:
            channel = live = prune(live)
            if wanted and draft.chose(channel_id) and Scope.CHANNELS in draft.scopes:
                restored = _allowed_form(draft, prune(wanted), live, features)
                if channel_fields(live, restored) and draft.may(Scope.CHANNELS):
                    channel = restored
        if wanted:
            overwrites = _overwrites(draft, wanted, live, roles, channel is not live)
            channel = replace(channel, permission_overwrites=overwrites)
        channels[channel_id] = channel
    _keep_categories_within_limit(draft, channels)
    recreated = [c for c in channels.values() if c.id not in draft.current.channels]
    if not draft.is_copy and (count := sum(c.type != ChannelType.CATEGORY for c in recreated)):
        draft.note("history_lost", detail=count)
    return _in_order(draft, channels)


def _allowed_form(
    draft: Draft, wanted: Channel, live: Channel | None, features: Collection[str]
) -> Channel:
    kind = wanted.type
    if live and kind != live.type and {kind, live.type} != _CONVERTIBLE:
        kind = live.type
    elif not live or kind != live.type:
        if kind == ChannelType.ANNOUNCEMENT and "NEWS" not in features:
            kind = ChannelType.TEXT
        elif kind == ChannelType.STAGE and "COMMUNITY" not in features:
            kind = ChannelType.VOICE
    if kind != wanted.type and wanted.type in _OF_COMMUNITIES:
        draft.note("needs_community", wanted)
    if kind in VOCAL:
        tier = 3 if "VIP_REGIONS" in features else min(draft.current.settings.premium_tier, 3)
        most = _STAGE_BITRATE if kind == ChannelType.STAGE else _BITRATE_BY_TIER[tier]
        bitrate = wanted.bitrate or (live and live.bitrate) or _STAGE_BITRATE
        if bitrate > most and not (live and live.bitrate == bitrate):
            draft.note("needs_boosts", wanted, "bitrate")
            bitrate = most
        too_many = kind == ChannelType.VOICE and wanted.user_limit > _MOST_IN_VOICE
        wanted = replace(wanted, bitrate=bitrate, user_limit=0 if too_many else wanted.user_limit)
    # A tag that keeps its id stays on its posts.
    live_tags = live.available_tags if live else ()
    kept = {tag.id for tag in live_tags} & {tag.id for tag in wanted.available_tags}
    by_name = {tag.name: tag.id for tag in live_tags if tag.id not in kept}
    return replace(
        wanted,
        type=kind,
        flags=wanted.flags & _WRITABLE_FLAGS | (live.flags & ~_WRITABLE_FLAGS if live else 0),
        available_tags=tuple(
            replace(tag, id=tag.id if tag.id in kept and tag.id else by_name.get(tag.name))
            for tag in wanted.available_tags
        ),
        permission_overwrites=live.permission_overwrites if live else (),
    )


def _overwrites(
    draft: Draft, wanted: Channel, live: Channel | None, roles: dict[str, Role], is_edited: bool
) -> tuple[Overwrite, ...]:
    """A new channel gets its overwrites whatever the scope: without them it would be open.

    So does one from the bin, which would stay hidden.
    """
    if wanted.id in draft.unbinned:
        live, is_edited = None, True
    if live and (Scope.OVERWRITES not in draft.scopes or OVERWRITES in unreadable_fields(live)):
        return live.permission_overwrites
    now = {o.id: o for o in live.permission_overwrites} if live else {}
    then = {o.id: o for o in wanted.permission_overwrites}
    members, bans = draft.current.members, draft.current.bans or {}
    result, of_absent_members = {}, {}
    for subject, either in (then | now).items():
        old, new = now.get(subject), then.get(subject)
        role = roles.get(subject)
        user_id = bot_of(role) if role else subject
        if live and not (draft.chose(wanted.id) or draft.chose(subject)):
            new = old
        elif either.type == OverwriteType.ROLE and role is None:
            if (gone := draft.target.roles.get(subject)) and not gone.managed:
                draft.note("overwrite_without_role", gone)
            continue
        elif user_id == draft.known.bot_id:
            new = new or old
        elif user_id in draft.known.withheld or (subject in bans and old is None):
            deny = int(old.deny if old else 0) | int(new.deny if new else 0)
            new = replace(either, allow="0", deny=str(deny)) if deny else None
        if new and new != old:
            new = _grantable(draft, wanted, new, old)
        if new and not old and not role and members is not None and subject not in members:
            of_absent_members[subject] = new
        elif new:
            result[subject] = new
    # Discord may ignore an overwrite for someone who has left, so one never causes a write alone.
    if of_absent_members:
        draft.note("overwrite_of_absent_member", wanted, ", ".join(of_absent_members))
        if is_edited or result != now:
            result |= of_absent_members
    if live and result != now and not draft.may(Scope.OVERWRITES):
        return live.permission_overwrites
    return sorted_overwrites(result.values())


def _grantable(draft: Draft, channel: Channel, new: Overwrite, old: Overwrite | None) -> Overwrite:
    if draft.is_administrator:
        return new
    grantable = draft.held & ~int(Permission.MANAGE_ROLES)
    allow = int(new.allow) & (grantable | int(old.allow if old else 0))
    deny = int(new.deny) & (grantable | int(old.deny if old else 0))
    if beyond := int(new.allow) ^ allow | int(new.deny) ^ deny:
        draft.note("cannot_grant", channel, ", ".join(permission_names(beyond)))
    return replace(new, allow=str(allow), deny=str(deny))


def _keep_categories_within_limit(draft: Draft, channels: dict[str, Channel]) -> None:
    children = Counter(channel.parent_id for channel in channels.values())
    for channel in reversed(list(channels.values())):
        live = draft.current.channels.get(channel.id)
        arrives = channel.parent_id and not (live and live.parent_id == channel.parent_id)
        if arrives and children[channel.parent_id] > MOST_CHILDREN:
            draft.note("category_full", channel)
            children[channel.parent_id] -= 1
            channels[channel.id] = replace(channel, parent_id=None)


def _in_order(draft: Draft, channels: dict[str, Channel]) -> dict[str, Channel]:
    """Survivors keep their numbers and newcomers take their old ones, if that reads right."""
    current = draft.current.channels
    now = [c.id for group in siblings(current.values()).values() for c in group]
    then = [i for i in draft.target.channels if i not in draft.unplaced or i not in current]
    arrivals = {
        c.id
        for c in channels.values()
        if c.id not in current or c.parent_id != current[c.id].parent_id
    }
    placed = {
        c.id: c if c.id in arrivals else replace(c, position=current[c.id].position)
        for c in channels.values()
    }
    if Scope.CHANNELS not in draft.scopes:
        return placed
    chosen = None if draft.chose(CHANNEL_ORDER) else draft.items | (arrivals - current.keys())
    for group in siblings(placed.values()).values():
        ids = [channel.id for channel in group]
        order = arrange(set(ids), now, then, chosen)
        if arrivals.isdisjoint(ids):
            is_right = as_shown(group) == as_shown(placed[each] for each in order)
        else:
            is_right = ids == order and len({channel.position for channel in group}) == len(ids)
        if not is_right and draft.may(Scope.CHANNELS):
            placed |= {each: replace(placed[each], position=n) for n, each in enumerate(order)}
    return placed
