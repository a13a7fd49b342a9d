"""Topics and events that mention something which the restore recreates, and so gives a new id."""

from msgspec.structs import replace

from umbra_contracts.guild_state import GuildState
from umbra_contracts.restore import Scope
from umbra_discord.permissions import Permission
from umbra_recovery.restore.planning.draft import Draft
from umbra_recovery.restore.planning.step_list import StepList
from umbra_recovery.structure.fields import Change
from umbra_recovery.structure.kinds.channel import CHANNEL
from umbra_recovery.structure.mentions import mentions_in


def with_mentions(draft: Draft, goal: GuildState, changes: list[Change]) -> list[Change]:
    """A surviving channel's topic changes too, though in the plan it still reads the same."""
    if Scope.CHANNELS not in draft.scopes or not draft.held & Permission.MANAGE_CHANNELS:
        return changes
    new = {c.item_id for c in changes if c.action == "create" and c.kind != "ban"}
    edits = {c.item_id: n for n, c in enumerate(changes) if c.kind == "channel"}
    changes, count = list(changes), 0
    for channel in goal.channels.values():
        live = draft.current.channels.get(channel.id)
        if not live or "topic" not in CHANNEL.writable_fields(channel):
            continue
        if new.isdisjoint(mentions_in(channel.topic)) or live.topic != channel.topic:
            continue
        count += 1
        if (place := edits.get(channel.id)) is not None:
            changes[place] = replace(changes[place], fields=(*changes[place].fields, "topic"))
        else:
            changes.append(
                Change(
                    action="update",
                    kind="channel",
                    item_id=channel.id,
                    name=channel.name,
                    before=live,
                    after=channel,
                    fields=("topic",),
                )
            )
    if count:
        draft.note("mentions_follow", detail=count)
    return changes


def with_event_mentions(draft: Draft, goal: GuildState, changes: list[Change]) -> list[Change]:
    """So does a surviving event's description."""
    if Scope.EVENTS not in draft.scopes or not draft.held & Permission.MANAGE_EVENTS:
        return changes
    new = {c.item_id for c in changes if c.action == "create" and c.kind != "ban"}
    edits = {c.item_id: n for n, c in enumerate(changes) if c.kind == "scheduled_event"}
    changes = list(changes)
    for event in (goal.scheduled_events or {}).values():
        live = (draft.current.scheduled_events or {}).get(event.id)
        if not live or live.description != event.description:
            continue
        if new.isdisjoint(mentions_in(event.description)):
            continue
        if (place := edits.get(event.id)) is not None:
            changes[place] = replace(changes[place], fields=(*changes[place].fields, "description"))
        else:
            changes.append(
                Change(
                    action="update",
                    kind="scheduled_event",
                    item_id=event.id,
                    name=event.name,
                    before=live,
                    after=event,
                    fields=("description",),
                )
            )
    return changes


def write_mentions(steps: StepList) -> None:
    """Each is a channel's last edit, and nothing waits for it.

    With the one edit that restores its name and topic, that makes the two which Discord allows.
    """
    places: dict[str, list[int]] = {}
    for place, step in enumerate(steps.items):
        if step.kind == "channel":
            places.setdefault(step.item_id, []).append(place)
    for change in steps.changes("channel", "create", "update"):
        if change.action == "update" and "topic" not in change.fields:
            continue
        if mentioned := steps.awaited(mentions_in(change.after.topic)):
            written = f"written-{change.item_id}"
            for place in places.get(change.item_id, ()):
                step = steps.items[place]
                steps.items[place] = replace(step, gives=(*step.gives, written))
            body = {"topic": change.after.topic}
            steps.edit(change, body, after=[written, *mentioned], follows_mentions=True)
