"""Starts and reports the jobs that bring kicked members back."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass
from uuid import UUID

from umbra_chassis.database import Database
from umbra_chassis.ids import new_id
from umbra_chassis.loops import Wakeup
from umbra_chassis.paging import page_by_id, read_cursor
from umbra_chassis.sql import Connection
from umbra_contracts.api.members import (
    MemberOutcome,
    MemberRestoreJob,
    MemberRestoreRef,
    MemberSummary,
)
from umbra_contracts.base import Actor, GuildPageQuery, GuildRef, Page
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import Conflict, NotFound
from umbra_discord.access import Standing
from umbra_guild.access import GuildAccess
from umbra_guild.generated import authorizations, member_restores, members, tables
from umbra_guild.members.member_state import with_states
from umbra_guild.members.restore_worker import Outcome
from umbra_guild.members.tracking import MemberTracker

_CATCH_UP_S = 40
_UMBRA_WAS_UNABLE: set[Outcome] = {"missing_permission", "bot_not_in_guild", "unavailable"}


@dataclass(frozen=True)
class MemberRestores:
    db: Database
    access: GuildAccess
    tracker: MemberTracker
    started: Wakeup

    async def summary(self, ref: GuildRef, actor: Actor) -> MemberSummary:
        _, known, _ = await self.access.require(ref.guild_id, actor, Standing.MANAGER)
        async with self.db.connection() as conn:
            stale = set(await authorizations.list_stale_of_guild(conn, guild_id=ref.guild_id))
            absent = await members.list_absent(conn, guild_id=ref.guild_id)
            absent = [member for member in absent if member.user_id not in stale]
            return MemberSummary(
                remembered=await members.count_members(conn, guild_id=ref.guild_id) or 0,
                limit=known.entitlement.limits.web_join_members if known.entitlement else 0,
                restorable=sum(state == "kicked" for _, state in await with_states(conn, absent)),
                need_consent=len(stale),
            )

    async def start(self, ref: GuildRef, actor: Actor) -> MemberRestoreJob:
        guild_id, job_id, now = ref.guild_id, new_id(), self.db.clock()
        _, known, _ = await self.access.require(guild_id, actor, Standing.DELEGATE)
        known.require(Feature.WEB_JOIN)
        # Paging through a large guild can take minutes. The feed has told of nearly every kick.
        with suppress(TimeoutError):
            async with asyncio.timeout(_CATCH_UP_S):
                await self.tracker.catch_up(guild_id)
        async with self.db.transaction(guild_id) as tx:
            if not await member_restores.add_job(
                tx.conn,
                id=job_id,
                guild_id=guild_id,
                requested_by=actor.user_id,
                created_at=now,
                source_guild_id=None,
            ):
                raise Conflict("Members are already being brought back.", code="restore_running")
            absent = await members.list_absent(tx.conn, guild_id=guild_id)
            for turn, (member, state) in enumerate(await with_states(tx.conn, absent)):
                await member_restores.add_item(
                    tx.conn,
                    job_id=job_id,
                    guild_id=guild_id,
                    user_id=member.user_id,
                    turn=turn,
                    role_ids=member.role_ids,
                    outcome=None if state == "kicked" else state,
                    into_guild_id=None,
                )
            await member_restores.finish_settled_jobs(tx.conn, finished_at=now)
            tx.after_commit(self.started.set)
            return await existing_job(tx.conn, guild_id, job_id)

    async def get(self, ref: MemberRestoreRef, actor: Actor) -> MemberRestoreJob:
        await self.access.require(ref.guild_id, actor, Standing.MANAGER)
        async with self.db.connection() as conn:
            return await existing_job(conn, ref.guild_id, ref.job_id)

    async def list(self, query: GuildPageQuery, actor: Actor) -> Page[MemberRestoreJob]:
        await self.access.require(query.guild_id, actor, Standing.MANAGER)
        before = read_cursor(query.cursor, UUID)
        async with self.db.connection() as conn:
            rows = await member_restores.list_jobs(
                conn, guild_id=query.guild_id, before=before, most=query.limit + 1
            )
            jobs = [await _with_report(conn, row) for row in rows]
        return page_by_id(jobs, query.limit)


async def existing_job(conn: Connection, guild_id: str, job_id: UUID) -> MemberRestoreJob:
    if row := await member_restores.get_job(conn, guild_id=guild_id, id=job_id):
        return await _with_report(conn, row)
    raise NotFound(f"This server has no member restore {job_id}.")


def _was_given_roles(item: tables.MemberRestoreItemsRow) -> bool:
    """Someone who found the replacement by themselves still gets their roles."""
    return item.outcome == "restored" or bool(
        item.outcome == "already_member" and item.into_guild_id
    )


async def _with_report(conn: Connection, job: tables.MemberRestoresRow) -> MemberRestoreJob:
    items = await member_restores.list_items(conn, job_id=job.id)
    report = [
        MemberOutcome(
            user_id=item.user_id,
            outcome=item.outcome,
            restored_roles=item.role_ids if _was_given_roles(item) else [],
            withheld_roles=item.withheld_role_ids,
            missing_roles=item.missing_role_ids,
        )
        for item in items
        if item.outcome
    ]
    failed = any(line.outcome in _UMBRA_WAS_UNABLE for line in report)
    return MemberRestoreJob(
        id=job.id,
        guild_id=job.guild_id,
        status="running" if job.finished_at is None else "failed" if failed else "completed",
        total=len(items),
        done=len(report),
        restored=sum(line.outcome == "restored" for line in report),
        report=report,
        created_at=job.created_at,
        finished_at=job.finished_at,
        source_guild_id=job.source_guild_id,
    )
