"""Keeps a running job's estimate current, and says when its guild is usable again."""

from collections.abc import Sequence
from datetime import timedelta

from umbra_contracts.events.recovery import RestoreUsable
from umbra_recovery.context import Context
from umbra_recovery.generated import restores, tables
from umbra_recovery.restore import member_priority
from umbra_recovery.restore.estimate import Load, estimate_s
from umbra_recovery.restore.pace import pace_of
from umbra_recovery.restore.planning.step_list import LOCKED_OUT

_WORTH_TELLING_S = 10
"""If the restore ends sooner than this, the owner is told only of its end."""


async def record(
    context: Context, job: tables.RestoreJobsRow, left: Sequence[Load], *, has_become_usable: bool
) -> None:
    async with context.db.connection() as conn:
        open_jobs = await member_priority.work_left(conn, job.guild_id)
    members, loads = [load for load in left if load.kind == "member"], left
    if members and (ahead := member_priority.members_ahead(open_jobs, job.id)):
        loads = [Load(kind="member", bucket=members[-1].bucket, count=ahead), *left]
    seconds, now = estimate_s(loads, await pace_of(context.rest, job.guild_id)), context.clock()
    async with context.db.transaction(job.guild_id) as tx:
        await restores.set_expected_end(
            tx.conn, id=job.id, expected_end=now + timedelta(seconds=seconds)
        )
        is_news = has_become_usable and await restores.set_usable(tx.conn, id=job.id, usable_at=now)
        if is_news and job.purpose == "restore" and seconds >= _WORTH_TELLING_S:
            await tx.emit(
                RestoreUsable(
                    guild_id=job.guild_id,
                    restore_job_id=job.id,
                    incident_id=job.incident_id,
                    members_left=sum(load.count for load in members),
                    members_locked_out=sum(x.count for x in members if LOCKED_OUT in x.gives),
                    other_steps_left=sum(load.count for load in left if load.kind != "member"),
                    estimate_s=round(seconds),
                    earlier_members_left=member_priority.earlier_members(open_jobs, job.id),
                )
            )
