"""The rest of a restore's report: what came back in another form, and what never can."""

from collections.abc import Iterator

import msgspec

from umbra_chassis.sql import Connection
from umbra_contracts.base import Locale, locale_of
from umbra_contracts.guild_state import GuildWebhook
from umbra_contracts.restore import Notice
from umbra_recovery.generated import restores, tables
from umbra_recovery.restore.planning.model import Plan, Step
from umbra_recovery.restore.report import MOST_LISTED
from umbra_recovery.wording import FINDINGS, Finding, told_apart

NEW_URL, NEW_CODE, NOT_READ = "new_webhook_url", "new_invite_code", "not_read"
_LOSSES = {
    "history_lost",
    "managed_role_gone",
    "members_left",
    "needs_boosts",
    "needs_community",
    "owner_nickname",
    "event_interest_lost",
    "made_by_suspect",
    "later_one_kept",
    "event_starts_anew",
    "vanity_url_elsewhere",
    "welcome_screen_edited",
}
"""A plan's findings that are still true after it has run, and that leave it completed."""


def losses_of(plan: Plan) -> list[Finding]:
    losses = [each for each in plan.findings if each.code in _LOSSES][:MOST_LISTED]
    if any(c.action == "create" and c.kind in ("role", "channel") for c in plan.changes):
        losses.append(Finding(code="never_saved"))
    return losses + [each for each in plan.findings if each.code == NOT_READ]


def stored_losses(job: tables.RestoreJobsRow) -> list[Finding]:
    return msgspec.json.decode(job.losses, type=list[Finding])


async def replacements_of(conn: Connection, job: tables.RestoreJobsRow) -> list[Finding]:
    rows = await restores.list_replacements(conn, job_id=job.id)
    return [finding for row in rows for finding in _replacement(row)]


async def notes_of(
    conn: Connection, job: tables.RestoreJobsRow, locale: Locale | None
) -> list[Notice]:
    findings = await replacements_of(conn, job)
    if job.status in ("completed", "partial"):
        findings += [each for each in stored_losses(job) if each.code != NOT_READ]
    return [FINDINGS.notice(each, locale or locale_of(job.locale)) for each in told_apart(findings)]


def _replacement(row: restores.ListReplacementsRow) -> Iterator[Finding]:
    step = msgspec.json.decode(row.step, type=Step)
    assert step.original is not None
    if step.kind == "invite":
        old, new = step.original["code"], row.new_code or ""
        code = "copied_invite" if step.is_copy else NEW_CODE
        yield Finding(code=code, item_id=row.new_id, name=old, detail=new)
    elif step.kind == "webhook" and msgspec.convert(step.original, GuildWebhook).has_url:
        place = step.channel_name or step.original["channel_id"]
        code = "copied_webhook" if step.is_copy else NEW_URL
        yield Finding(code=code, item_id=row.new_id, name=step.name, detail=place)
