"""A restore job's row: reading it, holding it, and ending it."""

from collections import Counter
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, cast
from uuid import UUID

import msgspec

from umbra_chassis.database import Transaction
from umbra_chassis.locks import lock_connection
from umbra_chassis.sql import Connection
from umbra_chassis.telemetry import meter
from umbra_contracts.api.restores import Purpose, RestoreJob, RestoreStatus
from umbra_contracts.base import Locale, locale_of
from umbra_contracts.errors import NotFound
from umbra_contracts.events.recovery import RestoreCanceled, RestoreCompleted, RestoreFailed
from umbra_contracts.guild_state import GuildState
from umbra_contracts.restore import Notice, RestoreSummary
from umbra_recovery.context import Context
from umbra_recovery.generated import restores, tables
from umbra_recovery.restore import member_priority, report_notes
from umbra_recovery.restore.bin import entries as bin_entries
from umbra_recovery.restore.id_map import announce_new_ids
from umbra_recovery.restore.proposals import Proposal
from umbra_recovery.restore.report import notices_of
from umbra_recovery.wording import Finding

Ending = Literal["completed", "partial", "failed", "canceled"]

_SKIPPED_IN_EVENT = 10
_ended = meter.create_counter("umbra.restores", description="Restores that have ended")
_duration = meter.create_histogram(
    "umbra.restore.duration",
    unit="s",
    description="From a restore's start to its end",
    explicit_bucket_boundaries_advisory=[1, 5, 15, 60, 300, 1800, 7200, 86_400],
)


@dataclass
class Observers:
    """Each is called in the transaction that starts or ends a job."""

    of_start: list[
        Callable[[Transaction, tables.RestoreJobsRow, Proposal, GuildState], Awaitable[None]]
    ] = field(default_factory=list)
    of_end: list[
        Callable[[Transaction, tables.RestoreJobsRow, Sequence[Notice]], Awaitable[None]]
    ] = field(default_factory=list)
    """These also get what the job has left undone."""


async def get(conn: Connection, guild_id: str, job_id: UUID) -> tables.RestoreJobsRow:
    row = await restores.get_job(conn, id=job_id)
    if row is None or row.guild_id != guild_id:
        raise NotFound(f"This server has no restore {job_id}.", code="restore_not_found")
    return row


async def in_the_way(
    conn: Connection, guild_id: str, *, is_undo: bool, spares_members: bool = False
) -> tables.RestoreJobsRow | None:
    """Finds the job that a new one must wait for, if there is any.

    An earlier restore's last members may take a day, and an undo does not wait for them. Nor does
    a restore that `spares_members`, but only if they are all that is left. Otherwise it could open
    a channel that the earlier restore keeps closed until they have their roles.
    """
    for job in reversed(await member_priority.work_left(conn, guild_id)):
        if not (job.is_usable and (is_undo or (spares_members and not job.other_steps))):
            return await restores.get_job(conn, id=job.id)
    return None


@asynccontextmanager
async def holding(context: Context, job_id: UUID) -> AsyncIterator[None]:
    """Only one holder writes for a job, even when Temporal has given up on a living worker.

    The lock has a connection to itself, and goes with it when the process dies or freezes.
    """
    settings = context.runtime.settings
    async with lock_connection(settings.database_url, settings.database_idle_s) as conn:
        await restores.lock_job(conn, job_id=str(job_id))
        yield


def _summary(
    counts: Sequence[restores.CountStepsRow], skipped: int, seconds: float
) -> RestoreSummary:
    done: Counter[str] = Counter()
    for row in counts:
        done[row.action] += row.steps * (row.status == "done")
    return RestoreSummary(
        created=done["create"],
        updated=done["update"] + done["reorder"],
        deleted=done["delete"],
        skipped=skipped,
        duration_s=round(seconds, 2),
    )


async def describe(
    conn: Connection, row: tables.RestoreJobsRow, now: datetime, locale: Locale | None = None
) -> RestoreJob:
    """Its notes are in `locale`, or else in the language of whoever ran it."""
    counts = await restores.count_steps(conn, job_id=row.id)
    open_jobs = await member_priority.work_left(conn, row.guild_id)
    job = RestoreJob(
        id=row.id,
        guild_id=row.guild_id,
        status=cast(RestoreStatus, row.status),
        requested_by=row.requested_by,
        target_at=row.target_at,
        snapshot_id=row.snapshot_id,
        incident_id=row.incident_id,
        pre_restore_snapshot_id=row.pre_restore_snapshot_id,
        steps_total=row.steps_total,
        steps_done=sum(each.steps for each in counts if each.status in ("done", "skipped")),
        usable_at=row.usable_at,
        waiting_until=row.waiting_until,
        waiting_reason=row.waiting_reason,
        summary=msgspec.json.decode(row.summary, type=RestoreSummary),
        skipped=msgspec.json.decode(row.skipped, type=list[Notice]),
        error=row.error,
        created_at=row.created_at,
        finished_at=row.finished_at,
        earlier_members_left=member_priority.earlier_members(open_jobs, row.id),
        purpose=cast(Purpose, row.purpose),
        notes=await report_notes.notes_of(conn, row, locale),
    )
    if row.finished_at:
        return job
    own = next((each for each in open_jobs if each.id == row.id), None)
    ends_at = max(row.expected_end or now, row.waiting_until or now, now)
    return msgspec.structs.replace(
        job,
        current_step=await restores.get_next_step_name(conn, job_id=row.id),
        estimate_s=round((ends_at - now).total_seconds(), 1),
        members_left=own.members if own else 0,
        members_locked_out=own.locked_out if own else 0,
        summary=_summary(counts, 0, (now - row.created_at).total_seconds()),
    )


async def end(
    context: Context,
    observers: Observers,
    job: tables.RestoreJobsRow,
    status: Ending,
    *,
    left: Sequence[Finding] = (),
    error: str | None = None,
) -> None:
    """Ends the job and announces it. It does nothing to a job that has ended already."""
    guild_id, now = job.guild_id, context.clock()
    skipped = notices_of([*left], locale_of(job.locale))
    async with context.db.transaction(guild_id) as tx:
        counts = await restores.count_steps(tx.conn, job_id=job.id)
        summary = _summary(counts, len(left), (now - job.created_at).total_seconds())
        if not await restores.end_job(
            tx.conn,
            id=job.id,
            status=status,
            summary=summary,
            skipped=skipped,
            error=error,
            finished_at=now,
        ):
            return
        await announce_new_ids(tx, guild_id)
        await bin_entries.announce(tx, job)
        await restores.drop_backlog(tx.conn, job_id=job.id)
        for observer in observers.of_end:
            await observer(tx, msgspec.structs.replace(job, status=status, error=error), skipped)
        if job.purpose != "restore":
            return
        if status == "failed":
            await tx.emit(
                RestoreFailed(
                    guild_id=guild_id,
                    restore_job_id=job.id,
                    error_summary=error or "",
                    incident_id=job.incident_id,
                )
            )
        elif status == "canceled":
            await tx.emit(
                RestoreCanceled(
                    guild_id=guild_id,
                    restore_job_id=job.id,
                    result_summary=summary,
                    incident_id=job.incident_id,
                )
            )
        else:
            open_jobs = await member_priority.work_left(tx.conn, guild_id)
            replaced = Counter(
                each.code for each in await report_notes.replacements_of(tx.conn, job)
            )
            await tx.emit(
                RestoreCompleted(
                    guild_id=guild_id,
                    restore_job_id=job.id,
                    status=status,
                    result_summary=summary,
                    skipped=skipped[:_SKIPPED_IN_EVENT],
                    incident_id=job.incident_id,
                    earlier_members_left=member_priority.earlier_members(open_jobs, job.id),
                    new_webhook_urls=replaced[report_notes.NEW_URL],
                    new_invite_codes=replaced[report_notes.NEW_CODE],
                )
            )
    _ended.add(1, {"status": status})
    _duration.record(summary.duration_s, {"status": status})
