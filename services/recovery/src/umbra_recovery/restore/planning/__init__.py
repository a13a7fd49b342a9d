"""`plan` works out the writes that take a guild to a target. Nothing here does any I/O.

It goes in three stages. `matching` renames the target's objects to the live ones they stand for.
`goal` narrows that to what was asked for and what Discord will allow. `writes` turns the
difference between the guild and the goal into steps, in an order that `safe_order` finds safe.
"""

from umbra_contracts.guild_state import GuildState
from umbra_recovery.restore.planning.changes import changes_between
from umbra_recovery.restore.planning.disposal import note_removals, set_bin_aside
from umbra_recovery.restore.planning.draft import Draft
from umbra_recovery.restore.planning.goal import set_goal
from umbra_recovery.restore.planning.matching import match
from umbra_recovery.restore.planning.mentions import with_mentions
from umbra_recovery.restore.planning.model import REMOVAL_SCOPES, Circumstances, Plan, Selection
from umbra_recovery.restore.planning.timeouts import timeout_changes
from umbra_recovery.restore.planning.unreadable import spare_unreadable
from umbra_recovery.restore.planning.unstated import spare_omitted
from umbra_recovery.restore.planning.welcome_features import welcome_changes
from umbra_recovery.restore.planning.writes import writes_for
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.objects import SECTIONS, objects_of


def plan(current: GuildState, target: GuildState, scope: Selection, known: Circumstances) -> Plan:
    aligned, matches, adopted = match(current, target, scope, known)
    draft = Draft(current, aligned, scope, known, matches)
    draft.is_copy = target.guild_id != current.guild_id
    draft.target = spare_omitted(draft, target, matches)
    set_bin_aside(draft)
    draft.target = spare_unreadable(draft)
    goal = set_goal(draft)
    note_removals(draft, goal)
    _note_adoptions(draft, set(adopted.values()))
    changes = with_mentions(draft, goal, changes_between(draft.current, goal))
    changes += [*welcome_changes(draft, goal), *timeout_changes(draft, goal)]
    planned = {(change.kind, change.item_id) for change in changes}
    changes += [
        change
        for change, _ in known.removals
        if REMOVAL_SCOPES[change.kind] in draft.scopes and draft.chose(change.item_id)
        if (change.kind, change.item_id) not in planned
    ]
    steps = writes_for(draft, goal, changes)
    chosen = Selection(scopes=scope.scopes, items=frozenset(draft.items), are_ids=True)
    return Plan(
        goal,
        changes,
        steps,
        draft.findings,
        chosen,
        matches,
        adopted=adopted,
        disposals=draft.disposals,
        unbinned=frozenset(draft.unbinned),
    )


def _note_adoptions(draft: Draft, ids: set[str]) -> None:
    for kind in SECTIONS:
        for item in objects_of(draft.current, kind).values():
            if item.id in ids and draft.chose(item.id) and KINDS[kind].scope in draft.scopes:
                draft.note("adopted", item)
