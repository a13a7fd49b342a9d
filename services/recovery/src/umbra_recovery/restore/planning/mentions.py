"""Topics and events that mention something which the restore recreates, and so gives a new id."""

from msgspec.structs import replace

from umbra_contracts.guild_state import GuildState
from umbra_contracts.restore import Scope
from umbra_discord.permissions import Permission
from umbra_recovery.restore.planning.draft import Draft
from umbra_recovery.restore.planning.step_list import StepList
from umbra_recovery.structure.fields import Change
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.mentions import mentions_in
from umbra_recovery.structure.objects import objects_of


def with_mentions(draft: Draft, goal: GuildState, changes: list[Change]) -> list[Change]:
    """Adds an edit for each surviving topic or event description that mentions something recreated.

    In the plan such a text reads the same as before, because the new ids do not exist yet.
    """
    changes = list(changes)
    if Scope.CHANNELS in draft.scopes and draft.held & Permission.MANAGE_CHANNELS:
        count = _add_edits(draft.current, goal, changes, "channel", "topic")
        if count:
            draft.note("mentions_follow", detail=count)
    if Scope.EVENTS in draft.scopes and draft.held & Permission.MANAGE_EVENTS:
        _add_edits(draft.current, goal, changes, "scheduled_event", "description")
    return changes


def _add_edits(
    current: GuildState, goal: GuildState, changes: list[Change], kind: str, field: str
) -> int:
    """Adds to `changes`, and returns how many texts need the edit."""
    new = {c.item_id for c in changes if c.action == "create" and c.kind != "ban"}
    places = {c.item_id: n for n, c in enumerate(changes) if c.kind == kind}
    count = 0
    for item in objects_of(goal, kind).values():
        live, text = objects_of(current, kind).get(item.id), getattr(item, field)
        if not live or field not in KINDS[kind].writable_fields(item):
            continue
        if getattr(live, field) != text or new.isdisjoint(mentions_in(text)):
            continue
        count += 1
        if (place := places.get(item.id)) is not None:
            changes[place] = replace(changes[place], fields=(*changes[place].fields, field))
        else:
            changes.append(
                Change(
                    action="update",
                    kind=kind,
                    item_id=item.id,
                    name=item.name,
                    before=live,
                    after=item,
                    fields=(field,),
                )
            )
    return count


def write_mentions(steps: StepList) -> None:
    """Adds the edits that point topics at new ids. Each is its channel's last, and delays nothing.

    Discord allows two edits of a name or topic. This is one, and the restore's own is the other.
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
