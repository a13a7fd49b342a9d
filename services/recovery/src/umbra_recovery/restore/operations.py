"""Previews of a proposal, and the jobs that run them."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from uuid import UUID

from umbra_chassis.ids import new_id
from umbra_chassis.paging import page_by_id, read_cursor
from umbra_chassis.sql import Connection
from umbra_chassis.telemetry import traceparent
from umbra_contracts.api.restores import Preview, PreviewRef, RestoreJob, RestoreRef
from umbra_contracts.base import Actor, GuildPageQuery, Locale, Page
from umbra_contracts.errors import Conflict
from umbra_contracts.events.recovery import RestoreStarted
from umbra_contracts.guild_state import GuildState
from umbra_discord.access import Standing
from umbra_discord.errors import DiscordUnavailable
from umbra_recovery.context import Context
from umbra_recovery.generated import restores, tables
from umbra_recovery.restore import jobs
from umbra_recovery.restore.backlog import store_steps
from umbra_recovery.restore.estimate import estimate_before_start_s, loads_of
from umbra_recovery.restore.id_map import link
from umbra_recovery.restore.pace import pace_of
from umbra_recovery.restore.planning.model import Plan
from umbra_recovery.restore.previews import does_more, effects_of, preview_of, spares_members
from umbra_recovery.restore.proposals import Proposal, pack, plan_for
from umbra_recovery.restore.report_notes import losses_of
from umbra_recovery.restore.workflow import RestoreWorkflow
from umbra_recovery.snapshot import store
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.objects import WITH_IMAGES
from umbra_recovery.sync.images import keep_images
from umbra_recovery.temporal import Start, Temporal

_PREVIEW_LIFE = timedelta(days=1)
_CANCEL_WAIT_S = 10


@dataclass(frozen=True)
class Prepared:
    """A proposal with its plan, ready to be shown or run."""

    current: GuildState
    proposal: Proposal
    plan: Plan
    estimate_s: float
    packed: bytes


class Restores:
    def __init__(self, context: Context, temporal: Temporal) -> None:
        self.observers = jobs.Observers()
        self._temporal = temporal
        self._context = context

    async def prepare(self, current: GuildState, proposal: Proposal) -> Prepared:
        plan = await plan_for(self._context, proposal, current)
        proposal.selection = plan.selection
        proposal.effects = await asyncio.to_thread(effects_of, plan)
        pace = await pace_of(self._context.rest, current.guild_id)
        seconds = estimate_before_start_s(loads_of(plan.steps), pace, len(current.members or ()))
        return Prepared(current, proposal, plan, seconds, await pack(proposal))

    async def keep(self, prepared: Prepared) -> UUID:
        """Stores the proposal as a preview, and returns the preview's id."""
        preview_id, guild_id, now = new_id(), prepared.current.guild_id, self._context.clock()
        async with self._context.db.connection() as conn:
            await restores.save_preview(
                conn, id=preview_id, guild_id=guild_id, proposal=prepared.packed, created_at=now
            )
        return preview_id

    async def preview(self, prepared: Prepared, actor: Actor) -> Preview:
        preview_id, current = await self.keep(prepared), prepared.current
        proposal, seconds = prepared.proposal, round(prepared.estimate_s, 1)
        return await asyncio.to_thread(
            preview_of, preview_id, proposal, current, prepared.plan, seconds, actor.locale
        )

    async def start_previewed(
        self, ref: PreviewRef, current: GuildState, proposal: Proposal, actor: Actor
    ) -> RestoreJob:
        """Starts the restore, but only if it would do no more than its preview showed."""
        previewed = proposal.effects
        prepared = await self.prepare(current, proposal)
        if does_more(proposal.effects, previewed):
            async with self._context.db.connection() as conn:
                if started := await self.already_started(conn, ref, proposal):
                    return started
            raise Conflict(
                "The server has changed, and the restore would now do more. Preview it again.",
                code="preview_outdated",
            )
        return await self.start(prepared, actor, ref.preview_id)

    async def start(
        self, prepared: Prepared, actor: Actor, preview_id: UUID | None = None
    ) -> RestoreJob:
        current, proposal, plan = prepared.current, prepared.proposal, prepared.plan
        guild_id, job_id, preview_id = current.guild_id, new_id(), preview_id or new_id()
        await self._keep_images_at_risk(guild_id, plan)
        now = self._context.clock()
        async with self._context.db.transaction(guild_id) as tx:
            ref = PreviewRef(guild_id=guild_id, preview_id=preview_id)
            if started := await self.already_started(tx.conn, ref, proposal):
                return started
            await restores.save_preview(
                tx.conn, id=preview_id, guild_id=guild_id, proposal=prepared.packed, created_at=now
            )
            is_restore, before = proposal.purpose == "restore", None
            if is_restore:
                before = await store.save(
                    tx, guild_id, current, "pre_restore", now, created_by=actor.user_id
                )
            await restores.create_job(
                tx.conn,
                id=job_id,
                guild_id=guild_id,
                preview_id=preview_id,
                requested_by=actor.user_id,
                locale=actor.locale,
                target_at=proposal.target_at,
                snapshot_id=proposal.snapshot_id,
                incident_id=proposal.undo_of,
                pre_restore_snapshot_id=before.id if before else None,
                purpose=proposal.purpose,
                steps_total=len(plan.steps),
                traceparent=traceparent(),
                created_at=now,
                expected_end=now + timedelta(seconds=prepared.estimate_s),
            )
            if is_restore:
                await restores.set_losses(tx.conn, id=job_id, losses=losses_of(plan))
            await store_steps(tx.conn, job_id, plan.steps)
            remade = {*plan.adopted.items(), *proposal.links} & plan.matches.items()
            if proposal.target.guild_id != guild_id:
                # Members who follow from that guild need its roles' ids here, made anew or not.
                remade |= {pair for pair in plan.matches.items() if pair[1] in current.roles}
            await link(tx.conn, guild_id, dict(remade), announce=True)
            await link(tx.conn, guild_id, plan.matches, announce=False)
            if is_restore:
                await tx.emit(
                    RestoreStarted(
                        guild_id=guild_id,
                        actor_id=actor.user_id,
                        restore_job_id=job_id,
                        snapshot_id=proposal.snapshot_id,
                        incident_id=proposal.undo_of,
                        step_count=len(plan.steps),
                    )
                )
            tx.after_commit(self._temporal.due.set)
            job = await jobs.get(tx.conn, guild_id, job_id)
            for observer in self.observers.of_start:
                await observer(tx, job, proposal, current)
            return await self._describe(tx.conn, job)

    async def job_of(self, conn: Connection, ref: PreviewRef) -> RestoreJob | None:
        own = await restores.get_job_of_preview(
            conn, preview_id=ref.preview_id, guild_id=ref.guild_id
        )
        return await self._describe(conn, own) if own else None

    async def already_started(
        self, conn: Connection, ref: PreviewRef, proposal: Proposal
    ) -> RestoreJob | None:
        """Returns the job that this preview has started, if any.

        Raises if another is in the way.
        """
        running = await jobs.in_the_way(
            conn, ref.guild_id, is_undo=proposal.is_undo, spares_members=spares_members(proposal)
        )
        if own := await self.job_of(conn, ref):
            return own
        if running and proposal.purpose in ("restore", "bin"):
            remedy = "Wait for it, or cancel it."
            if not await jobs.in_the_way(conn, ref.guild_id, is_undo=False, spares_members=True):
                remedy += " A restore that changes no member and deletes no role can run meanwhile."
            raise Conflict(
                f"Restore {running.id} is still under way. {remedy}",
                code="restore_running",
                job_id=str(running.id),
            )
        return None

    async def get(self, ref: RestoreRef, actor: Actor) -> RestoreJob:
        async with self._context.db.connection() as conn:
            own = await restores.get_job(conn, id=ref.job_id)
        # Staff who are no managers can start a lockdown, or have a channel binned.
        if not (own and own.purpose != "restore" and own.requested_by == actor.user_id):
            await self._context.access.require(actor, ref.guild_id)
        async with self._context.db.connection() as conn:
            row = await jobs.get(conn, ref.guild_id, ref.job_id)
            return await self._describe(conn, row, actor.locale)

    async def list(self, query: GuildPageQuery, actor: Actor) -> Page[RestoreJob]:
        await self._context.access.require(actor, query.guild_id)
        before = read_cursor(query.cursor, UUID)
        async with self._context.db.connection() as conn:
            rows = await restores.list_jobs(
                conn, guild_id=query.guild_id, before=before, most=query.limit + 1
            )
            found = [await self._describe(conn, row, actor.locale) for row in rows]
        return page_by_id(found, query.limit)

    async def cancel(self, ref: RestoreRef, actor: Actor) -> RestoreJob:
        context = self._context
        await context.require_owner(actor, ref.guild_id, "cancel_restore")
        async with context.db.connection() as conn:
            job = await jobs.get(conn, ref.guild_id, ref.job_id)
        if job.purpose == "shield_on":
            await context.require_owner(actor, ref.guild_id, "shield", Standing.OWNER)
        if job.finished_at and job.status != "canceled":
            raise Conflict("That restore has already ended.", code="restore_ended")
        await self.stop(job)
        return await self.get(ref, actor)

    async def stop(self, job: tables.RestoreJobsRow) -> None:
        """Cancels the job. Calls under way may finish, so that Umbra knows what they created."""
        context = self._context
        async with context.db.connection() as conn:
            await restores.set_job_wait(
                conn, id=job.id, status="canceled", waiting_until=None, waiting_reason=None
            )
        # If a call takes longer, the workflow ends the job after it.
        with suppress(TimeoutError):
            async with asyncio.timeout(_CANCEL_WAIT_S), jobs.holding(context, job.id):
                await jobs.end(context, self.observers, job, "canceled")

    async def unfinished(self) -> Sequence[Start]:
        async with self._context.db.poll() as conn:
            job_ids = await restores.list_open_jobs(conn)
        return [Start(RestoreWorkflow.run, str(each), f"restore-{each}") for each in job_ids]

    async def prune_previews(self) -> None:
        async with self._context.db.connection() as conn:
            await restores.prune_previews(conn, before=self._context.clock() - _PREVIEW_LIFE)

    async def _keep_images_at_risk(self, guild_id: str, plan: Plan) -> None:
        """Saves the images that the plan replaces.

        The snapshot before it names any that are missing.
        """
        images = [
            image
            for change in plan.changes
            if change.before and change.kind in WITH_IMAGES
            for image in KINDS[change.kind].images(guild_id, change.before).values()
        ]
        with suppress(DiscordUnavailable):
            await keep_images(self._context, guild_id, images)

    async def _describe(
        self, conn: Connection, row: tables.RestoreJobsRow, locale: Locale | None = None
    ) -> RestoreJob:
        return await jobs.describe(conn, row, self._context.clock(), locale)
