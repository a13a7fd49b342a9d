"""The restore workflow's activities. Each takes a job's id, and is safe to repeat."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from datetime import timedelta
from functools import partial
from uuid import UUID

from temporalio import activity
from temporalio.exceptions import ApplicationError

from umbra_chassis.known_guilds import bot_not_in_guild
from umbra_chassis.loops import OUTAGES
from umbra_chassis.telemetry import span
from umbra_contracts.errors import UmbraError
from umbra_contracts.events.recovery import RestoreWaiting
from umbra_discord.errors import DiscordRefused
from umbra_recovery.context import Context
from umbra_recovery.generated import restores, tables
from umbra_recovery.generated.images import get_image
from umbra_recovery.restore import backlog, final_check, jobs
from umbra_recovery.restore.duplicates import remove_duplicates
from umbra_recovery.restore.runner import Pause, Runner
from umbra_recovery.restore.sending import Sender
from umbra_recovery.restore.workflow import APPLY, FAIL, FINISH, SWEEP, Progress
from umbra_recovery.sync.mirror import Mirror
from umbra_recovery.temporal import heartbeats

log = logging.getLogger(__name__)

_WORTH_TELLING_S = 60
"""An ordinary rate limit is told to the owner only when it lasts longer."""


class RestoreActivities:
    def __init__(self, context: Context, mirror: Mirror, observers: jobs.Observers) -> None:
        self._context = context
        self._mirror = mirror
        self._end = partial(jobs.end, context, observers)

    @activity.defn(name=APPLY)
    async def apply(self, job_id: str) -> Progress:
        async with self._working_on(job_id) as job:
            if job is None or not await self._set_wait(job, None):
                return Progress(is_done=True)
            await self._reopen_members(job)
            runner = await self._runner(job)
            pause = await runner.run()
            is_done = runner.is_done and not await self._reopen_members(job)
            if pause:
                await self._set_wait(job, pause)
            elif is_done:
                # Here and now, which spares the owner a round trip through Temporal.
                with span(FINISH):
                    await self._conclude(job.id)
            return Progress(is_done, max(pause.seconds, 0) if pause else 0)
        return Progress(is_done=True)

    @activity.defn(name=FINISH)
    async def finish(self, job_id: str) -> bool:
        """Ends the job if it has not ended. True if a create was sent twice."""
        async with self._working_on(job_id) as job:
            if job:
                await self._conclude(job.id)
        async with self._context.db.connection() as conn:
            return bool(await restores.list_resent_steps(conn, job_id=UUID(job_id)))

    @activity.defn(name=SWEEP)
    async def sweep(self, job_id: str) -> None:
        async with heartbeats():
            async with self._context.db.connection() as conn:
                job = await restores.get_job(conn, id=UUID(job_id))
            if job:
                with span(SWEEP, job.traceparent), suppress(DiscordRefused):
                    await remove_duplicates(self._context, job)

    @activity.defn(name=FAIL)
    async def fail(self, job_id: str) -> None:
        async with self._context.db.connection() as conn:
            job = await restores.get_job(conn, id=UUID(job_id))
        if job:
            error = (
                "Umbra hit an internal error. What was restored stays; restore again for the rest."
            )
            await self._end(job, "failed", error=error)

    @asynccontextmanager
    async def _working_on(self, job_id: str) -> AsyncIterator[tables.RestoreJobsRow | None]:
        """Gives the job unless it has ended. An outage is retried, and any other error ends it."""
        job = None
        try:
            async with heartbeats(), jobs.holding(self._context, UUID(job_id)):
                async with self._context.db.connection() as conn:
                    job = await restores.get_job(conn, id=UUID(job_id))
                with span(activity.info().activity_type, job.traceparent if job else None):
                    yield None if job is None or job.finished_at else job
        except OUTAGES as error:
            raise ApplicationError(f"Interrupted by {type(error).__name__}") from None
        except (UmbraError, DiscordRefused) as error:
            assert job is not None
            is_kick = isinstance(error, DiscordRefused) and error.means_bot_is_absent
            cause = bot_not_in_guild(job.guild_id) if is_kick else error
            await self._end(job, "failed", error=str(cause))
        except Exception as error:
            log.exception("Restore %s failed", job_id)
            raise ApplicationError(type(error).__name__, non_retryable=True) from None

    async def _conclude(self, job_id: UUID) -> None:
        async with self._context.db.connection() as conn:
            job = await restores.get_job(conn, id=job_id)
        if job and job.status == "canceled":
            await self._end(job, "canceled")
        elif job:
            await remove_duplicates(self._context, job)
            left = await final_check.check(self._context, self._mirror, job)
            await self._end(job, "partial" if left else "completed", left=left)

    async def _reopen_members(self, job: tables.RestoreJobsRow) -> bool:
        """Reopens the steps of members written while a role was deleted, once it is back."""
        async with self._context.db.connection() as conn:
            return bool(
                await restores.reopen_member_steps(conn, job_id=job.id, guild_id=job.guild_id)
            )

    async def _runner(self, job: tables.RestoreJobsRow) -> Runner:
        context = self._context
        async with context.db.connection() as conn:
            rows = await restores.list_open_steps(conn, job_id=job.id)
            created = await restores.list_created_ids(conn, job_id=job.id)
            pages = await backlog.loads_in_backlog(conn, job.id)

        async def load_image(key: str) -> bytes | None:
            async with context.db.connection() as conn:
                return await get_image(conn, guild_id=job.guild_id, key=key)

        sender = Sender(
            context.rest,
            job,
            new_ids={row.item_id: row.new_id for row in created},
            withheld=partial(context.suspects, job.guild_id),
            load_image=load_image,
        )
        return Runner(context, job, rows, pages, sender)

    async def _set_wait(self, job: tables.RestoreJobsRow, pause: Pause | None) -> bool:
        """False when the job has been canceled."""
        until = self._context.clock() + timedelta(seconds=pause.seconds) if pause else None
        async with self._context.db.transaction(job.guild_id) as tx:
            is_wanted = await restores.set_job_wait(
                tx.conn,
                id=job.id,
                status="waiting" if pause else "running",
                waiting_until=until,
                waiting_reason=pause.reason if pause else None,
            )
            if not (is_wanted and pause and pause.reason and until):
                return bool(is_wanted)
            is_news = pause.reason != "rate_limit" or pause.seconds > _WORTH_TELLING_S
            if is_news and job.purpose == "restore":
                await tx.emit(
                    RestoreWaiting(
                        guild_id=job.guild_id,
                        restore_job_id=job.id,
                        reason=pause.reason,
                        resume_at=until,
                        incident_id=job.incident_id,
                    )
                )
        return True
