"""Which objects differ between the guild and the goal, in the fields that can be written.

A reference that only vanishes because its object is deleted is no difference.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from umbra_contracts.guild_state import Channel, GuildState
from umbra_recovery.restore.planning.model import CHANNEL_ORDER, ROLE_ORDER
from umbra_recovery.structure.fields import Change
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.kinds.automod_rule import AUTOMOD_RULE
from umbra_recovery.structure.kinds.channel import CHANNEL
from umbra_recovery.structure.kinds.kind import Kind
from umbra_recovery.structure.kinds.settings import SETTINGS
from umbra_recovery.structure.objects import SECTIONS, name_of, objects_of
from umbra_recovery.structure.ordering import role_order
from umbra_recovery.structure.references import keeping


def differing(before: Any, after: Any, names: Iterable[str]) -> tuple[str, ...]:
    # Discord does not tell an empty text from none.
    return tuple(
        name
        for name in names
        if (old := getattr(before, name)) != (new := getattr(after, name))
        and not (old in ("", None) and new in ("", None))
    )


def ids_in(state: GuildState) -> set[str]:
    ids = {each for kind in SECTIONS for each in objects_of(state, kind)}
    return ids.union(state.hidden_channel_ids)


def as_found(current: GuildState, kind: Kind[Any], item: Any) -> Any:
    """Discord may go on naming a deleted object here, and that is not the one which returns."""
    if not (kind.is_fetched_on_news or kind is AUTOMOD_RULE) or not kind.references(item):
        return item
    present = (current.channels, current.roles, current.emojis or (), current.hidden_channel_ids)
    return kind.follow(item, lambda i: i if any(i in each for each in present) else None)


def channel_fields(before: Channel, after: Channel) -> tuple[str, ...]:
    return differing(before, after, CHANNEL.writable_fields(after))


def doomed_ids(current: GuildState, goal: GuildState) -> set[str]:
    return {
        i for kind in SECTIONS for i in objects_of(current, kind).keys() - objects_of(goal, kind)
    }


def changes_between(current: GuildState, goal: GuildState) -> list[Change]:
    existing = ids_in(goal)
    changes = [c for kind in SECTIONS for c in _of_section(kind, current, goal, existing)]
    before = SETTINGS.follow(current.settings, keeping(existing))
    if fields := differing(before, goal.settings, SETTINGS.writable):
        changes.append(
            Change(
                action="update",
                kind="settings",
                item_id="settings",
                name=goal.settings.name,
                before=current.settings,
                after=goal.settings,
                fields=fields,
            )
        )
    return [*changes, *_reorders(current, goal), *_of_people(current, goal)]


def _of_section(
    kind: str, current: GuildState, goal: GuildState, existing: set[str]
) -> Iterator[Change]:
    live, wanted = objects_of(current, kind), objects_of(goal, kind)
    for item in wanted.values():
        about: dict[str, Any] = {
            "kind": kind,
            "item_id": item.id,
            "name": name_of(item),
            "after": item,
        }
        if item.id not in live:
            yield Change(action="create", **about)
            continue
        before = as_found(
            current, KINDS[kind], KINDS[kind].follow(live[item.id], keeping(existing))
        )
        if fields := differing(before, item, KINDS[kind].writable_fields(item)):
            yield Change(action="update", before=live[item.id], fields=fields, **about)
    for item in live.values():
        if item.id not in wanted:
            yield Change(
                action="delete", kind=kind, item_id=item.id, name=name_of(item), before=item
            )


def _reorders(current: GuildState, goal: GuildState) -> Iterator[Change]:
    order = role_order(goal)
    # A new role ties with the lowest, so one always calls for a reorder.
    if order != [each for each in role_order(current) if each in goal.roles]:
        yield Change(action="reorder", kind="role", item_id=ROLE_ORDER, name="roles", after=order)
    # A channel that is created or moved gets its position in that write.
    positions = {
        channel.id: channel.position
        for channel in goal.channels.values()
        if (live := current.channels.get(channel.id))
        and live.position != channel.position
        and (live.parent_id == channel.parent_id or channel.parent_id is None)
    }
    if positions:
        yield Change(
            action="reorder",
            kind="channel",
            item_id=CHANNEL_ORDER,
            name="channels",
            after=positions,
        )


def _of_people(current: GuildState, goal: GuildState) -> Iterator[Change]:
    doomed = current.roles.keys() - goal.roles.keys()
    members = goal.members or {}
    for live in (current.members or {}).values():
        if (wanted := members[live.id]) is live:
            continue
        held = live.roles
        if doomed and not doomed.isdisjoint(held):
            held = tuple(each for each in held if each not in doomed)
        fields = ("roles",) * (held != wanted.roles) + ("nick",) * (live.nick != wanted.nick)
        if fields:
            yield Change(
                action="update",
                kind="member",
                item_id=live.id,
                name=name_of(live),
                before=live,
                after=wanted,
                fields=fields,
            )
    now, then = current.bans or {}, goal.bans or {}
    for ban in (then | now).values():
        if ban.id not in now:
            yield Change(action="create", kind="ban", item_id=ban.id, name=name_of(ban), after=ban)
        elif ban.id not in then:
            yield Change(action="delete", kind="ban", item_id=ban.id, name=name_of(ban), before=ban)
