"""Webhooks, invites and scheduled events: their goal, and its steps.

A deleted one never quite comes back, so one that the target lacks is kept unless the owner chose
deletion, or a suspect made it.
"""

from collections.abc import Collection
from typing import Any

import msgspec
from msgspec.structs import replace

from umbra_contracts.guild_state import GuildWebhook, PermanentInvite, ScheduledEvent
from umbra_recovery.restore.planning.changes import as_found
from umbra_recovery.restore.planning.draft import Draft
from umbra_recovery.restore.planning.step_list import BUILT, StepList
from umbra_recovery.structure.fields import Change
from umbra_recovery.structure.kinds import IN_CHANNELS
from umbra_recovery.structure.kinds.kind import Kind
from umbra_recovery.structure.mentions import mentions_in
from umbra_recovery.structure.objects import objects_of
from umbra_recovery.structure.references import keeping

_EVENT_PLACE = ("entity_type", "channel_id", "location", "scheduled_end_time")


def goal_in_channels(
    draft: Draft, kind: Kind[Any], existing: Collection[str]
) -> dict[str, Any] | None:
    """`existing` holds the ids of the roles and channels that the guild will have."""
    current, target = getattr(draft.current, kind.section), getattr(draft.target, kind.section)
    if current is None:
        if any(_is_chosen(draft, each) for each in (target or {}).values()):
            draft.note_unknown(kind)
        return None
    items = {
        item.id: as_found(draft.current, kind, kind.follow(item, keeping(existing)))
        for item in current.values()
    }
    if kind.scope not in draft.scopes:
        return items
    for item in current.values():
        if _goes(draft, kind, item, target, is_orphan=kind.is_orphan(items[item.id])):
            del items[item.id]
    for saved in (target or {}).values():
        live, wanted = items.get(saved.id), kind.follow(saved, keeping(existing))
        is_swept = saved.id in current and live is None
        is_followed = getattr(saved, "source_channel_id", None) in draft.items
        is_due = (_is_chosen(draft, saved) or is_followed) and not is_swept
        if is_due and (restored := _restored(draft, kind, wanted, live, len(items))):
            items[saved.id] = restored
    return items


def _is_chosen(draft: Draft, item: Any) -> bool:
    """A chosen channel brings what was in it."""
    is_ours = not getattr(item, "managed", False)
    return is_ours and (draft.chose(item.id) or item.channel_id in draft.items)


def _is_a_suspects(draft: Draft, item: Any) -> bool:
    return item.creator_id in draft.known.withheld or item.id in draft.known.made_by_suspects


def _goes(
    draft: Draft, kind: Kind[Any], item: Any, target: Collection[str] | None, *, is_orphan: bool
) -> bool:
    known = draft.known
    if not _is_chosen(draft, item):
        return False
    if any(removal.change.item_id == item.id for removal in known.removals):
        return True
    if target is None or item.id in target or kind.is_lapse(item, None, known.now):
        return False
    is_out_of_sight = item.channel_id in draft.current.hidden_channel_ids
    if known.is_undo:
        is_wanted = known.is_revert or not known.is_automatic
    else:
        is_wanted = not (known.bins_extra_channels or known.foreign or is_out_of_sight)
    if not (is_wanted or _is_a_suspects(draft, item)):
        if not (is_orphan or is_out_of_sight or known.foreign):
            draft.note("later_one_kept", item, kind.name)
        return False
    if not draft.may(kind.scope):
        return False
    if not _is_a_suspects(draft, item):
        draft.note(f"{kind.name}_deleted", item)
    return True


def _restored(draft: Draft, kind: Kind[Any], wanted: Any, live: Any, count: int) -> Any:
    """Returns the object as it can be restored, or None to leave things as they are."""
    saved = wanted
    if (wanted := kind.due_form(wanted, live, draft.known.now)) is None:
        return None
    if live:
        if isinstance(live, PermanentInvite):
            _note_lost_roles(draft, wanted, live)
        wanted = replace(wanted, **{name: getattr(live, name) for name in kind.fixed})
        if kind.is_orphan(wanted) and not kind.is_orphan(live):
            wanted = replace(wanted, channel_id=live.channel_id)
    elif _is_a_suspects(draft, wanted):
        draft.note("made_by_suspect", wanted, kind.name)
        return None
    if wanted == live or not draft.may(kind.scope):
        return None
    slots = kind.slots(wanted, draft.current.settings)
    if kind.is_orphan(wanted):
        draft.note("its_channel_is_gone", wanted)
    elif not live and (obstacle := kind.obstacle(wanted)):
        draft.note(obstacle, wanted)
    elif not live and slots and count >= slots.size:
        draft.note("no_room", wanted, slots.size)
    else:
        for field, image in kind.images(draft.guild_id, wanted).items():
            held = getattr(live, field, None)
            if image.key != held and not draft.has_image(image.key, wanted):
                wanted = replace(wanted, **{field: held})
        if not live and _starts_anew(saved, wanted):
            draft.note("event_starts_anew", wanted)
        if not live and not draft.is_copy and (loss := _loss_of(wanted)):
            draft.note(loss, wanted)
        return wanted
    return None


def _note_lost_roles(draft: Draft, wanted: PermanentInvite, live: PermanentInvite) -> None:
    roles = draft.current.roles | draft.target.roles
    if lost := [
        roles[i].name if i in roles else i for i in wanted.role_ids if i not in live.role_ids
    ]:
        channel = draft.current.channels.get(live.channel_id or "")
        name = f"{live.name} (#{channel.name})" if channel else None
        draft.note("invite_lacks_roles", live, ", ".join(lost), name)


def _starts_anew(saved: Any, due: Any) -> bool:
    is_one_off = isinstance(saved, ScheduledEvent) and saved.recurrence_rule is None
    return is_one_off and saved.scheduled_start_time != due.scheduled_start_time


def _loss_of(item: Any) -> str | None:
    """The finding that says how the new one falls short of the old."""
    if isinstance(item, GuildWebhook):
        return "webhook_gets_url" if item.has_url else None
    return "event_interest_lost" if isinstance(item, ScheduledEvent) else "invite_gets_code"


def write_in_channels(steps: StepList) -> None:
    for kind in IN_CHANNELS:
        room = f"room-for-{kind.name}"
        for change in steps.changes(kind.name, "delete"):
            # A removal has no `before`, and brings its own call.
            if change.before:
                steps.delete(change, gives=[room])
        for change in steps.changes(kind.name, "update"):
            fields = change.fields + _EVENT_PLACE * ("entity_type" in change.fields)
            moves = "channel_id" in fields
            mentioned = mentions_in(change.after.description) if "description" in fields else []
            awaited = steps.awaited([*[change.after.channel_id] * moves, *mentioned])
            # It must have left a channel before that is deleted.
            steps.edit(
                change, kind.body(change.after, fields), after=awaited, gives=[BUILT] * moves
            )
        for change in steps.changes(kind.name, "create"):
            _create(steps, kind, change, room)


def _create(steps: StepList, kind: Kind[Any], change: Change, room: str) -> None:
    item = change.after
    is_follower = bool(getattr(item, "source_channel_id", None))
    channel = steps.goal.channels.get(item.channel_id)
    live = objects_of(steps.current, kind.name).values()
    steps.create(
        change,
        kind.body(item, kind.writable),
        after=[BUILT, room, *steps.awaited(kind.references(item))],
        gives=(),
        images=None if is_follower else steps.images(change),
        original=msgspec.to_builtins(item),
        earlier_ids=tuple(
            each.id
            for each in live
            if (each.creator_id, each.channel_id) == (steps.bot_id, item.channel_id)
        ),
        channel_name=channel.name if channel else None,
        is_copy=steps.is_copy,
    )
    if is_follower:
        # Discord names a follower after its source, and gives it that guild's icon.
        steps.edit(change, kind.body(item, ("name", "avatar")), after=[item.id])
