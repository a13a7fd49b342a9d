"""The end of a restore: what a fresh plan still finds, item by item."""

from collections.abc import Iterable

from umbra_contracts.base import Locale
from umbra_contracts.restore import Notice
from umbra_recovery.generated.restores import ListRefusalsRow
from umbra_recovery.restore.planning.model import Plan
from umbra_recovery.restore.proposals import Proposal
from umbra_recovery.wording import FINDINGS, Finding

_SHORTFALLS = {
    "role_above_bot",
    "member_above_bot",
    "missing_permission",
    "cannot_grant",
    "channel_hidden",
    "members_unreadable",
    "no_room",
    "bin_takes_room",
    "category_full",
    "image_missing",
    "alert_channel_gone",
    "community_unchanged",
    "unreadable_lost",
}
"""These leave part of the target undone, so a restore with one of them is partial."""


def what_is_left(
    plan: Plan, proposal: Proposal, refusals: Iterable[ListRefusalsRow], locale: Locale
) -> list[Notice]:
    planned_id = {new: old for old, new in plan.matches.items()}
    causes = {(row.kind, row.item_id): row.refusal for row in refusals}
    findings = [finding for finding in plan.findings if finding.code in _SHORTFALLS]
    for change in plan.changes:
        keys = [
            (change.kind, each) for each in (change.item_id, planned_id.get(change.item_id, ""))
        ]
        # An undo has no quarrel with what others changed meanwhile.
        if proposal.is_undo and not any(" ".join(key) in proposal.effects for key in keys):
            continue
        cause = causes.get(keys[0]) or causes.get(keys[1])
        findings.append(
            Finding(
                code="refused" if cause else "still_differs",
                item_id=change.item_id,
                name=change.name,
                detail=cause or "",
            )
        )
    return [FINDINGS.notice(finding, locale) for finding in findings]
