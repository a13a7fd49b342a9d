"""Previews, and the jobs that run them."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from uuid import UUID

from umbra_chassis.ids import new_id
from umbra_chassis.paging import page_by_id, read_cursor
from umbra_chassis.sql import Connection
from umbra_chassis.telemetry import traceparent
from umbra_contracts.api.restores import Preview, PreviewRef, PreviewRequest, RestoreJob, RestoreRef
from umbra_contracts.base import Actor, GuildPageQuery, Page
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import Conflict, Invalid, NotFound
from umbra_contracts.events.recovery import RestoreStarted
from umbra_contracts.guild_state import GuildState
from umbra_contracts.restore import Scope
from umbra_recovery.antinuke.records import note_undo
from umbra_recovery.context import Context
from umbra_recovery.generated import absentees, restores, tables
from umbra_recovery.restore import jobs
from umbra_recovery.restore.identities import link
from umbra_recovery.restore.instants import parse_instant
from umbra_recovery.restore.planning.model import Plan, Selection
from umbra_recovery.restore.previews import does_more, effects_of, preview_of
from umbra_recovery.restore.proposals import (
    Planner,
    Proposal,
    load_proposal,
    save_proposal,
)
from umbra_recovery.restore.workflow import RestoreWorkflow
from umbra_recovery.snapshot import store
from umbra_recovery.sources import Sources
from umbra_recovery.sync.reading import ONE_PAGE
from umbra_recovery.temporal import Start, Temporal

_PREVIEW_LIFE = timedelta(days=1)
_CANCEL_WAIT_S = 10


class Restores:
    def __init__(self, context: Context, sources: Sources, temporal: Temporal) -> None:
        self._temporal = temporal
        self._context = context
        self._sources = sources
        self._planner = Planner(context, sources)

    async def preview(self, request: PreviewRequest, actor: Actor) -> Preview:
        context, guild_id = self._context, request.guild_id
        guild = await context.access.require(actor, guild_id)
        guild.require(Feature.RESTORE)
        targets = (request.snapshot_id, request.at, request.incident_id, request.undo_job_id)
        if sum(target is not None for target in targets) != 1:
            raise Invalid(
                "Name exactly one of a snapshot, a time, an incident and a restore to undo.",
                code="one_target_required",
            )
        if request.at is not None:
            guild.require(Feature.POINT_IN_TIME_RESTORE)
        current, proposal = await self._propose(request)
        plan = await self._planner.plan(proposal, current)
        proposal.selection = plan.selection
        proposal.effects = await asyncio.to_thread(effects_of, plan)
        preview_id = new_id()
        async with context.db.connection() as conn:
            await save_proposal(conn, guild_id, preview_id, proposal, context.clock())
        return await asyncio.to_thread(
            preview_of, preview_id, proposal.target_at, current, plan, actor.locale
        )

    async def start(self, ref: PreviewRef, actor: Actor) -> RestoreJob:
        context, guild_id = self._context, ref.guild_id
        guild = await context.require_owner(actor, guild_id, "restore")
        async with context.db.connection() as conn:
            if started := await self._already_started(conn, ref):
                return started
            guild.require(Feature.RESTORE)
            proposal = await load_proposal(conn, guild_id, ref.preview_id)
        if proposal.incident_id:
            reversal = await self._sources.reverse(guild_id, proposal.incident_id)
            current, proposal.target = reversal.current, reversal.target
        else:
            current = await self._sources.fetch(guild_id)
        plan = await self._planner.plan(proposal, current)
        if does_more(await asyncio.to_thread(effects_of, plan), proposal.effects):
            async with context.db.connection() as conn:
                if started := await self._already_started(conn, ref):
                    return started
            if len(current.members or ()) >= ONE_PAGE:
                # The preview took the members from the mirror, which may have missed something.
                await self._sources.doubt_mirror(guild_id)
            raise Conflict(
                "The server has changed, and the restore would now do more. Preview it again.",
                code="preview_outdated",
            )
        await self._sources.keep_images(current)
        return await self._accept(ref, actor, proposal, plan, current)

    async def get(self, ref: RestoreRef, actor: Actor) -> RestoreJob:
        await self._context.access.require(actor, ref.guild_id)
        async with self._context.db.connection() as conn:
            return await self._describe(conn, await _job(conn, ref.guild_id, ref.job_id))

    async def list(self, query: GuildPageQuery, actor: Actor) -> Page[RestoreJob]:
        await self._context.access.require(actor, query.guild_id)
        before = read_cursor(query.cursor, UUID)
        async with self._context.db.connection() as conn:
            rows = await restores.list_jobs(
                conn, guild_id=query.guild_id, before=before, most=query.limit + 1
            )
            found = [await self._describe(conn, row) for row in rows]
        return page_by_id(found, query.limit)

    async def cancel(self, ref: RestoreRef, actor: Actor) -> RestoreJob:
        """The calls under way are let finish, so that what they create is known."""
        context = self._context
        await context.require_owner(actor, ref.guild_id, "cancel_restore")
        async with context.db.connection() as conn:
            job = await _job(conn, ref.guild_id, ref.job_id)
            if job.finished_at and job.status != "canceled":
                raise Conflict("That restore has already ended.", code="restore_ended")
            await restores.set_job_wait(
                conn, id=job.id, status="canceled", waiting_until=None, waiting_reason=None
            )
        # If a call takes longer, the workflow ends the job after it.
        with suppress(TimeoutError):
            async with asyncio.timeout(_CANCEL_WAIT_S), jobs.holding(context, job.id):
                await jobs.end(context, job, "canceled")
        return await self.get(ref, actor)

    async def unfinished(self) -> Sequence[Start]:
        async with self._context.db.connection() as conn:
            job_ids = await restores.list_open_jobs(conn)
        return [Start(RestoreWorkflow.run, str(each), f"restore-{each}") for each in job_ids]

    async def prune_previews(self) -> None:
        async with self._context.db.connection() as conn:
            await restores.prune_previews(conn, before=self._context.clock() - _PREVIEW_LIFE)

    async def _propose(self, request: PreviewRequest) -> tuple[GuildState, Proposal]:
        """The guild as it is, and where it should go."""
        sources, guild_id, snapshot_id = self._sources, request.guild_id, request.snapshot_id
        foreign, webhook_ids = False, list[str]()
        if request.undo_job_id:
            async with self._context.db.connection() as conn:
                job = await _job(conn, guild_id, request.undo_job_id)
            snapshot_id = job.pre_restore_snapshot_id
        if snapshot_id:
            current, (snapshot, target) = await asyncio.gather(
                sources.read(guild_id), sources.load_snapshot(guild_id, snapshot_id)
            )
            target_at = snapshot.created_at
            foreign = snapshot.trigger == "import" or target.guild_id != guild_id
        elif request.incident_id:
            current, target, target_at, webhook_ids = await sources.reverse(
                guild_id, request.incident_id
            )
        else:
            target_at = parse_instant(request.at or "", self._context.clock())
            target, current = (
                await sources.state_at(guild_id, target_at),
                await sources.read(guild_id),
            )
        return current, Proposal(
            target=target,
            target_at=target_at,
            selection=Selection(scopes=frozenset(request.scopes), items=frozenset(request.items)),
            foreign=foreign,
            snapshot_id=snapshot_id,
            incident_id=request.incident_id,
            webhook_ids=webhook_ids,
        )

    async def _already_started(self, conn: Connection, ref: PreviewRef) -> RestoreJob | None:
        """The job of this preview. Raises if another is under way."""
        guild_id = ref.guild_id
        running = await restores.get_open_job(conn, guild_id=guild_id)
        if own := await restores.get_job_of_preview(
            conn, preview_id=ref.preview_id, guild_id=guild_id
        ):
            return await self._describe(conn, own)
        if running:
            raise Conflict(
                f"Restore {running.id} is still under way. Wait for it, or cancel it.",
                code="restore_running",
                job_id=str(running.id),
            )
        return None

    async def _accept(
        self, ref: PreviewRef, actor: Actor, proposal: Proposal, plan: Plan, current: GuildState
    ) -> RestoreJob:
        guild_id, job_id, now = ref.guild_id, new_id(), self._context.clock()
        async with self._context.db.transaction(guild_id) as tx:
            if started := await self._already_started(tx.conn, ref):
                return started
            if proposal.incident_id:
                await save_proposal(tx.conn, guild_id, ref.preview_id, proposal, now)
                await _await_absentees(tx.conn, proposal, current, now)
            before = await store.save(
                tx, guild_id, current, "pre_restore", now, created_by=actor.user_id
            )
            await restores.create_job(
                tx.conn,
                id=job_id,
                guild_id=guild_id,
                preview_id=ref.preview_id,
                requested_by=actor.user_id,
                locale=actor.locale,
                target_at=proposal.target_at,
                snapshot_id=proposal.snapshot_id,
                incident_id=proposal.incident_id,
                pre_restore_snapshot_id=before.id,
                steps_total=len(plan.steps),
                traceparent=traceparent(),
                created_at=now,
            )
            await restores.add_steps(tx.conn, job_id=job_id, steps=plan.steps)
            await link(tx.conn, guild_id, plan.matches, announce=False)
            await tx.emit(
                RestoreStarted(
                    guild_id=guild_id,
                    actor_id=actor.user_id,
                    restore_job_id=job_id,
                    snapshot_id=proposal.snapshot_id,
                    incident_id=proposal.incident_id,
                    step_count=len(plan.steps),
                )
            )
            tx.after_commit(self._temporal.due.set)
            await note_undo(tx.conn, job := await _job(tx.conn, guild_id, job_id))
            return await self._describe(tx.conn, job)

    async def _describe(self, conn: Connection, row: tables.RestoreJobsRow) -> RestoreJob:
        return await jobs.describe(conn, row, self._context.clock())


async def _await_absentees(
    conn: Connection, proposal: Proposal, current: GuildState, now: datetime
) -> None:
    selection, guild_id = proposal.selection, current.guild_id
    absent = [
        member
        for member in (proposal.target.members or {}).values()
        if member.id not in (current.members or ()) and (member.roles or member.nick)
        if not selection.items or member.id in selection.items
    ]
    if absent and proposal.incident_id and Scope.MEMBER_ROLES in (selection.scopes or Scope):
        await absentees.add_absentees(
            conn, guild_id=guild_id, incident_id=proposal.incident_id, members=absent, noted_at=now
        )
        await absentees.check_who_is_back(
            conn, guild_ids=[guild_id] * len(absent), user_ids=[member.id for member in absent]
        )


async def _job(conn: Connection, guild_id: str, job_id: UUID) -> tables.RestoreJobsRow:
    row = await restores.get_job(conn, id=job_id)
    if row is None or row.guild_id != guild_id:
        raise NotFound(f"This server has no restore {job_id}.", code="restore_not_found")
    return row
