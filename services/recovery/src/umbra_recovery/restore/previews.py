"""Turns a plan into a preview, and checks whether a later plan does more than that showed."""

from uuid import UUID

from umbra_contracts.api.restores import Preview, PreviewStep
from umbra_contracts.api.snapshots import FieldChange
from umbra_contracts.base import Locale
from umbra_contracts.guild_state import GuildState
from umbra_contracts.restore import Scope
from umbra_recovery.restore.planning.model import REMOVAL_SCOPES, Plan
from umbra_recovery.restore.proposals import Proposal
from umbra_recovery.structure.fields import Change, field_changes, names_in
from umbra_recovery.structure.kinds import IN_CHANNELS, KINDS
from umbra_recovery.structure.kinds.channel import OVERWRITES
from umbra_recovery.structure.objects import objects_of
from umbra_recovery.structure.ordering import moved_between
from umbra_recovery.wording import FINDINGS, by_severity, told_apart

_SCOPE_OF_KIND = {name: kind.scope for name, kind in KINDS.items()} | REMOVAL_SCOPES
_SCOPE_OF_KIND["timeout"] = Scope.TIMEOUTS
_SCOPE_OF_FIELDS: dict[tuple[str, ...], Scope] = {
    (OVERWRITES,): Scope.OVERWRITES,
    ("nick",): Scope.NICKNAMES,
}
_REMOVES_MUCH = ("removes_many_channels", "removes_many_roles")


def preview_of(
    preview_id: UUID,
    proposal: Proposal,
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
            disposal=plan.disposals.get(change.item_id),
        )
        for change in plan.changes
    ]
    warnings = [FINDINGS.notice(finding, locale) for finding in told_apart(plan.findings)]
    removes_much = any(finding.code in _REMOVES_MUCH for finding in plan.findings)
    return Preview(
        id=preview_id,
        guild_id=current.guild_id,
        target_at=proposal.target_at,
        steps=steps,
        warnings=by_severity(warnings),
        estimate_s=estimate_s,
        extra_channels="bin" if proposal.bins_extra_channels else "delete",
        confirm_name=current.settings.name if removes_much else None,
        is_import=proposal.foreign,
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


def _effects(change: Change, plan: Plan) -> list[str]:
    effects = [change.action, *change.fields]
    if plan.disposals.get(change.item_id) == "bin_unless_spam":
        effects.append("if_spam")
    if change.kind == "member":
        effects += set(change.before.roles).symmetric_difference(change.after.roles)
    elif OVERWRITES in change.fields:
        differing = set(change.before.permission_overwrites) ^ {*change.after.permission_overwrites}
        effects += {overwrite.id for overwrite in differing}
    return effects


def effects_of(plan: Plan) -> dict[str, list[str]]:
    return {f"{change.kind} {change.item_id}": _effects(change, plan) for change in plan.changes}


def does_more(effects: dict[str, list[str]], previewed: dict[str, list[str]]) -> bool:
    return any(not set(each).issubset(previewed.get(key, ())) for key, each in effects.items())


def spares_members(proposal: Proposal) -> bool:
    """Whether it writes no member, and deletes no role that another restore may be giving back."""
    return not any(
        key.startswith("member ") or (key.startswith("role ") and "delete" in effects)
        for key, effects in proposal.effects.items()
    )


def deletes_channels(proposal: Proposal) -> bool:
    """Whether the preview showed the deletion of a channel other than spam."""
    return not proposal.bins_extra_channels and any(
        key.startswith("channel ") and "delete" in effects
        for key, effects in proposal.effects.items()
    )


def deleted_ids(proposal: Proposal) -> list[str]:
    """What the preview deletes for good, other than the suspects' own work in an undo."""
    is_undo = proposal.undo_of is not None and not proposal.reverted_job_ids
    found = []
    for key, effects in proposal.effects.items():
        kind, _, item_id = key.partition(" ")
        # Anyone may have written in a channel, whoever made it.
        is_lost = not proposal.bins_extra_channels if kind == "channel" else not is_undo
        if "delete" in effects and is_lost and kind not in ("ban", "timeout"):
            found.append(item_id)
    return found


def deletes_from_channels(proposal: Proposal) -> bool:
    """Whether it deletes webhooks, invites or events, which it does only if `delete` was chosen."""
    kinds = {kind.name for kind in IN_CHANNELS}
    return not proposal.bins_extra_channels and any(
        key.partition(" ")[0] in kinds and "delete" in effects
        for key, effects in proposal.effects.items()
    )
