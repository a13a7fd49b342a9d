"""The end of a restore: what a fresh plan still finds, apart from what others did meanwhile."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from umbra_contracts.base import Locale
from umbra_contracts.guild_state import GuildState
from umbra_contracts.restore import Notice
from umbra_discord.errors import Code
from umbra_recovery.restore.planning.model import Plan
from umbra_recovery.structure.fields import Change, bits
from umbra_recovery.structure.kinds import FOR_NEWCOMERS, KINDS
from umbra_recovery.structure.kinds.channel import OVERWRITES
from umbra_recovery.structure.objects import SET_FIELDS, objects_of
from umbra_recovery.wording import FINDINGS, Finding

MOST_LISTED = 100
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
    "sound_missing",
    "its_channel_is_gone",
    "follow_by_hand",
    "invite_lacks_roles",
    "onboarding_stays_off",
    "welcome_screen_needs_community",
    "vanity_url_differs",
    "timeout_above_bot",
}
"""The findings that leave part of the target undone, and so make a restore partial."""


@dataclass(frozen=True)
class JobOutcome:
    """What is known of how the restore went."""

    planned: Mapping[str, Collection[str]]
    """What the restore was to do, by kind and id."""
    before: GuildState | None
    """None if the snapshot from before it is gone."""
    skipped: Mapping[tuple[str, str], str | None]
    """By kind and id, Discord's refusal, if that is why a step was left out."""
    created: Mapping[str, str | None]
    changed_by_others: Collection[str]
    """The objects that others changed meanwhile, as far as the audit log has told."""


def what_is_left(plan: Plan, outcome: JobOutcome) -> list[Finding]:
    planned_id = {new: old for old, new in outcome.created.items() if new}
    findings = [
        finding
        for finding in plan.findings
        if finding.code in _SHORTFALLS and finding.item_id not in outcome.changed_by_others
    ]

    def key_of(change: Change) -> tuple[str, str]:
        return change.kind, planned_id.get(change.item_id, change.item_id)

    def effects_on(change: Change) -> Collection[str]:
        return outcome.planned.get(" ".join(key_of(change)), ())

    deleted_since = {
        change.item_id
        for change in plan.changes
        if change.action == "create"
        if outcome.created.get(change.item_id) or "create" not in effects_on(change)
    }
    disordered = {change.kind for change in plan.changes if change.item_id in deleted_since}
    for change in plan.changes:
        key = key_of(change)
        is_skipped = key in outcome.skipped
        if not effects_on(change) or change.item_id in deleted_since:
            continue
        # A large guild's mirror may not show a timeout yet, so only a refusal tells of one.
        if (
            change.item_id in outcome.changed_by_others or change.kind == "timeout"
        ) and not is_skipped:
            continue
        if change.action == "reorder" and change.kind in disordered:
            continue
        before = None if is_skipped else outcome.before
        if _is_for_newcomers(change):
            # It is written whole, so any other difference is someone's later change.
            if not is_skipped:
                continue
        elif change.action == "update" and not _is_unwritten(change, before, deleted_since):
            continue
        findings.append(_left_undone(change, outcome.skipped.get(key)))
    return findings + [
        Finding(code="refused", item_id=kind, name=kind, detail=cause)
        for (kind, _), cause in outcome.skipped.items()
        if cause and kind in KINDS and KINDS[kind].listing_window_s
        if getattr(plan.goal, KINDS[kind].section) is None
    ]


def _left_undone(change: Change, cause: str | None) -> Finding:
    code = "refused" if cause else "still_differs"
    is_follow = change.action == "create" and getattr(change.after, "source_channel_id", None)
    if is_follow and cause and cause.endswith(f"(code {Code.MISSING_ACCESS})"):
        code = "follow_by_hand"
    name = change.kind if _is_for_newcomers(change) else change.name
    return Finding(code=code, item_id=change.item_id, name=name, detail=cause or "")


def _is_for_newcomers(change: Change) -> bool:
    return KINDS.get(change.kind) in FOR_NEWCOMERS


def notices_of(findings: list[Finding], locale: Locale) -> list[Notice]:
    if len(findings) > MOST_LISTED:
        rest = Finding(code="more_left", detail=str(len(findings) - MOST_LISTED))
        findings = [*findings[:MOST_LISTED], rest]
    return [FINDINGS.notice(finding, locale) for finding in findings]


def _is_unwritten(
    change: Change, before: GuildState | None, deleted_since: Collection[str]
) -> bool:
    """Whether some of what differs is still as the restore found it, or was never given.

    Without `before`, any difference counts that is not about something deleted since.
    """
    found = objects_of(before, change.kind).get(change.item_id) if before else None
    for field in change.fields:
        live, wanted, old = (
            _parts(each, field) if each else {} for each in (change.before, change.after, found)
        )
        for part in live.keys() | wanted.keys():
            if live.get(part) == wanted.get(part) or part[0] in deleted_since:
                continue
            is_new = found is None and part == (field,)
            if before is None or is_new or live.get(part) == old.get(part):
                return True
    return False


def _parts(item: Any, field: str) -> dict[tuple[Any, ...], Any]:
    """A field in the pieces that people change apart, each under the id that it is about."""
    value = getattr(item, field)
    if field == OVERWRITES:
        return {
            (each.id, bit): [side >> bit & 1 for side in bits(each)]
            for each in value
            for bit in _set_in(int(each.allow) | int(each.deny))
        }
    if field == "permissions":
        return {(field, bit): True for bit in _set_in(int(value))}
    if field in SET_FIELDS:
        return {(each,): True for each in value}
    return {(field,): value}


def _set_in(value: int) -> Iterator[int]:
    return (bit for bit in range(value.bit_length()) if value >> bit & 1)
