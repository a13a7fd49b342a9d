"""A plan as its reader sees it, and whether a later plan goes beyond that."""

from datetime import datetime
from uuid import UUID

from umbra_contracts.api.restores import Preview, PreviewStep
from umbra_contracts.api.snapshots import FieldChange
from umbra_contracts.base import Locale
from umbra_contracts.guild_state import GuildState
from umbra_contracts.restore import Scope
from umbra_recovery.restore.planning.model import Plan
from umbra_recovery.structure.fields import Change, field_changes, names_in
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.kinds.channel import OVERWRITES
from umbra_recovery.structure.objects import objects_of
from umbra_recovery.structure.ordering import moved_between
from umbra_recovery.wording import FINDINGS

_SCOPE_OF_KIND = {name: kind.scope for name, kind in KINDS.items()} | {"webhook": Scope.CHANNELS}
_SCOPE_OF_FIELDS: dict[tuple[str, ...], Scope] = {
    (OVERWRITES,): Scope.OVERWRITES,
    ("nick",): Scope.NICKNAMES,
}
_SEVERITIES = ("critical", "warning", "info")


def preview_of(
    preview_id: UUID,
    target_at: datetime,
    current: GuildState,
    plan: Plan,
    estimate_s: float,
    locale: Locale,
) -> Preview:
    names = names_in(current, plan.goal)
    steps = [
        PreviewStep(
            action=change.action,
            kind=change.kind,
            scope=_SCOPE_OF_FIELDS.get(change.fields, _SCOPE_OF_KIND[change.kind]),
            item_id=change.item_id,
            name=change.name,
            fields=_moves(change, current, plan.goal, names) or list(field_changes(change, names)),
        )
        for change in plan.changes
    ]
    warnings = [FINDINGS.notice(finding, locale) for finding in plan.findings]
    return Preview(
        id=preview_id,
        guild_id=current.guild_id,
        target_at=target_at,
        steps=steps,
        warnings=sorted(warnings, key=lambda warning: _SEVERITIES.index(warning.severity)),
        estimate_s=estimate_s,
    )


def _moves(
    change: Change, current: GuildState, goal: GuildState, names: dict[str, str]
) -> list[FieldChange]:
    """For a reorder, the fewest objects that have to be moved."""
    if change.action != "reorder":
        return []
    before, after = objects_of(current, change.kind), objects_of(goal, change.kind)
    moved = moved_between(before, after) + [
        i for i in after if i not in before and i in change.after
    ]
    return [FieldChange(field="position", subject=names[each]) for each in moved]


def _effects(change: Change) -> list[str]:
    effects = [change.action, *change.fields]
    if change.kind == "member":
        effects += set(change.before.roles).symmetric_difference(change.after.roles)
    elif OVERWRITES in change.fields:
        differing = set(change.before.permission_overwrites) ^ {*change.after.permission_overwrites}
        effects += {overwrite.id for overwrite in differing}
    return effects


def effects_of(plan: Plan) -> dict[str, list[str]]:
    return {f"{change.kind} {change.item_id}": _effects(change) for change in plan.changes}


def does_more(effects: dict[str, list[str]], previewed: dict[str, list[str]]) -> bool:
    return any(not set(each).issubset(previewed.get(key, ())) for key, each in effects.items())
