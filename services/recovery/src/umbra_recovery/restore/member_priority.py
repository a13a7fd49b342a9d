"""The members whom a guild's open restores have yet to write, and which restore goes first.

They share Discord's member limit. Members in need, and a handful of any kind, go before a crowd
that can wait. Otherwise the newer restore goes first.
"""

from collections.abc import Sequence
from uuid import UUID

from umbra_chassis.sql import Connection
from umbra_recovery.generated import restores
from umbra_recovery.restore.planning.step_list import AWAITED, LOCKED_OUT, STAFF

WorkLeft = restores.ListWorkLeftRow

_HANDFUL = 60
"""Discord takes about a minute to write this many members."""


async def work_left(conn: Connection, guild_id: str) -> Sequence[WorkLeft]:
    """What is left to do in each of the guild's jobs that has not ended."""
    return await restores.list_work_left(
        conn, guild_id=guild_id, locked_out=LOCKED_OUT, tiers=[STAFF, AWAITED, LOCKED_OUT]
    )


def earlier_members(jobs: Sequence[WorkLeft], job_id: UUID) -> int:
    return sum(job.members for job in jobs if job.id < job_id and job.status != "canceled")


def is_building(job: WorkLeft) -> bool:
    """Whether the other jobs must stand still for this one, even while it waits to create roles."""
    return not job.is_usable and job.waiting_reason in (None, "role_creation")


def must_give_way(jobs: Sequence[WorkLeft], job_id: UUID) -> bool:
    """Whether another job's members go before this one's next."""
    own, rivals = _split(jobs, job_id)
    return own is not None and any(_precedence(job) > _precedence(own) for job in rivals)


def members_ahead(jobs: Sequence[WorkLeft], job_id: UUID) -> int:
    """How many members of other jobs go before this one's last."""
    own, rivals = _split(jobs, job_id)
    if own is None:
        return 0
    if _urgent(own) == own.members:
        return sum(_urgent(job) for job in rivals if job.id > job_id)
    return sum(job.members if job.id > job_id else _urgent(job) for job in rivals)


def _split(jobs: Sequence[WorkLeft], job_id: UUID) -> tuple[WorkLeft | None, list[WorkLeft]]:
    writing = {job.id: job for job in jobs if job.members and job.status == "running"}
    return writing.pop(job_id, None), list(writing.values())


def _urgent(job: WorkLeft) -> int:
    return job.members if job.members <= _HANDFUL else job.in_need


def _precedence(job: WorkLeft) -> tuple[bool, UUID]:
    return _urgent(job) > 0, job.id
