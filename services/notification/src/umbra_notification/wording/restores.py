"""What people are told as a restore starts, waits and ends."""

from collections.abc import Iterator

from umbra_contracts.events import recovery
from umbra_discord import reports
from umbra_discord.words import Words, Written, person


def restore_lines(words: Words, event: recovery.RestoreEvent, report_url: Written) -> Iterator[str]:
    match event:
        case recovery.RestoreStarted():
            key = "restore.started_by" if event.actor_id else "restore.started"
            yield words(key, who=person(event.actor_id or ""), count=event.step_count)
        case recovery.RestoreWaiting():
            cause = words.term("wait", event.reason)
            yield words("restore.waits", cause=cause, at=event.resume_at)
        case recovery.RestoreUsable():
            yield from _restore_goes_on(words, event)
        # What an undo left may name a suspect, and this may be posted where anyone reads it.
        case recovery.RestoreCompleted() if event.incident_id:
            yield reports.summary_line(words, event.result_summary)
            yield from _earlier_restore(words, event.earlier_members_left)
            if replaced := [*_replaced(words, event)]:
                yield from replaced
                yield words("restore.report", url=report_url)
        case recovery.RestoreCompleted():
            yield reports.summary_line(words, event.result_summary)
            yield from _earlier_restore(words, event.earlier_members_left)
            yield from _replaced(words, event)
            yield words("restore.report", url=report_url)
            yield from reports.notice_lines(event.skipped)
        case recovery.RestoreFailed():
            yield words("restore.failed", cause=event.error_summary)
            yield words("restore.stays")
        case recovery.RestoreCanceled():
            yield reports.summary_line(words, event.result_summary)
            yield words("restore.stays")


def _replaced(words: Words, event: recovery.RestoreCompleted) -> Iterator[str]:
    if event.new_webhook_urls:
        yield words("restore.new_urls", count=event.new_webhook_urls)
    if event.new_invite_codes:
        yield words("restore.new_codes", count=event.new_invite_codes)


def _restore_goes_on(words: Words, event: recovery.RestoreUsable) -> Iterator[str]:
    waiting, locked_out = event.members_left, event.members_locked_out
    is_usable = 2 * locked_out <= waiting and not event.earlier_members_left
    yield words("restore.usable" if is_usable else "restore.structure_back")
    if waiting:
        yield words("restore.members_left", count=waiting)
    if locked_out:
        key = "restore.locked_out" if locked_out < waiting else "restore.all_locked_out"
        yield words(key, count=locked_out)
    if event.other_steps_left:
        yield words("restore.others_left", count=event.other_steps_left)
    yield words("restore.will_tell", duration=reports.duration(words, event.estimate_s))
    yield from _earlier_restore(words, event.earlier_members_left)


def _earlier_restore(words: Words, members_left: int) -> Iterator[str]:
    if members_left:
        yield words("restore.earlier_goes_on", count=members_left)
