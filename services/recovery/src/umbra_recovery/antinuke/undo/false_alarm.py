"""Takes back all that Umbra did about an incident: its undos, and then its containment."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from uuid import UUID

from msgspec.structs import replace

from umbra_chassis.database import Transaction
from umbra_chassis.known_guilds import get_guild
from umbra_chassis.sql import Connection
from umbra_contracts.api.restores import RestoreRef
from umbra_contracts.base import OPERATOR, Actor
from umbra_contracts.errors import Conflict, UmbraError, Unavailable
from umbra_contracts.guild_state import GuildState
from umbra_contracts.incident import Named
from umbra_contracts.restore import Notice
from umbra_discord.errors import DiscordRefused
from umbra_recovery.antinuke.contain.release import give_back
from umbra_recovery.antinuke.record import records
from umbra_recovery.antinuke.record.records import Record
from umbra_recovery.antinuke.undo.backdoors import taking_back
from umbra_recovery.antinuke.undo.revert import Undo, revert_target
from umbra_recovery.context import Context
from umbra_recovery.generated.channel_bin import list_gone_from_bin
from umbra_recovery.generated.reports import list_jobs_of_incident
from umbra_recovery.generated.restores import get_job, list_deleted_for_good
from umbra_recovery.generated.tables import RestoreJobsRow
from umbra_recovery.restore import jobs
from umbra_recovery.restore.id_map import links_of
from umbra_recovery.restore.operations import Restores
from umbra_recovery.restore.proposals import Proposal, load_proposal
from umbra_recovery.snapshot import store
from umbra_recovery.snapshot.binned import without_binned
from umbra_recovery.structure.references import lineages
from umbra_recovery.sync.current_state import read_now
from umbra_recovery.sync.mirror import Mirror

_LOOK_AGAIN_S = 0.25


async def note_start(
    tx: Transaction, job: RestoreJobsRow, proposal: Proposal, _: GuildState
) -> None:
    """Notes on the incident that an undo has started, or a restore that takes one back."""
    if job.incident_id is None:
        return
    conn = tx.conn
    record = replace(await records.get(conn, job.guild_id, job.incident_id), latest_job_id=job.id)
    status = record.incident.status
    if proposal.reverted_job_ids:
        record = replace(record, revert_job_ids=[*record.revert_job_ids, job.id])
        if status == "undone":
            record = record.with_incident(
                status="contained" if record.incident.contained_at else "open"
            )
        if record.is_reverting:
            record = replace(
                record, reverted_job_ids=[*record.reverted_job_ids, *proposal.reverted_job_ids]
            )
    else:
        undone_at = record.undone_at or job.created_at.timestamp()
        record = replace(record, undone_at=undone_at, started_revision=record.revision)
        # Whoever undoes a false alarm has changed their mind.
        is_reopened = status == "false_alarm" and not proposal.is_automatic
        record = record.with_incident(
            restore_job_id=job.id, status="released" if is_reopened else status
        )
        record = replace(record, is_reverting=record.incident.status == "false_alarm")
    await records.save(conn, record)


async def note_end(tx: Transaction, job: RestoreJobsRow, _: Sequence[Notice]) -> None:
    if job.incident_id is None:
        return
    record = await records.get(tx.conn, job.guild_id, job.incident_id)
    is_undone = job.status in ("completed", "partial") and job.id not in record.revert_job_ids
    if is_undone and record.incident.status in ("open", "contained"):
        record = record.with_incident(status="undone")
    await records.save(tx.conn, record)


async def standing_undos(conn: Connection, record: Record) -> list[RestoreJobsRow]:
    """The incident's undos that no false alarm has taken back, oldest first."""
    incident, done = record.incident, {*record.revert_job_ids, *record.reverted_job_ids}
    rows = await list_jobs_of_incident(conn, guild_id=incident.guild_id, incident_id=incident.id)
    return [row for row in rows if row.id not in done]


async def propose_revert(
    context: Context, mirror: Mirror, guild_id: str, job_ids: Sequence[UUID]
) -> tuple[GuildState, Proposal]:
    """Returns the guild, and a proposal that reverses these undos.

    Raises `NotFound` if their snapshots have expired.
    """
    current, undos, sweeps = await read_now(context, mirror, guild_id), [], []
    async with context.db.connection() as conn:
        rows = [await jobs.get(conn, guild_id, job_id) for job_id in job_ids]
        for row in rows:
            assert row.pre_restore_snapshot_id is not None
            _, before = await store.load(conn, guild_id, row.pre_restore_snapshot_id)
            proposal = await load_proposal(conn, guild_id, row.preview_id)
            undos.append(Undo(before, proposal.target, proposal.effects))
            sweeps.append(proposal.sweep)
        lineage = lineages(await links_of(conn, guild_id))
        base = await without_binned(conn, current)
        deleted = set(await list_gone_from_bin(conn, job_ids=job_ids)) - current.channels.keys()
    target = await asyncio.to_thread(revert_target, base, undos, lineage)
    target = replace(
        target, channels={i: c for i, c in target.channels.items() if i not in deleted}
    )
    return current, Proposal(
        target=target,
        target_at=rows[0].created_at,
        undo_of=rows[0].incident_id,
        reverted_job_ids=list(job_ids),
        extra_channels="bin",
        sweep=taking_back(sweeps),
        # Only Umbra's own creations go, and they are worth keeping once anyone has written in them.
        spam_channel_ids=sorted(base.channels.keys() - target.channels.keys()),
    )


class FalseAlarms:
    def __init__(self, context: Context, mirror: Mirror, restores: Restores) -> None:
        self._context = context
        self._mirror = mirror
        self._restores = restores

    async def carry_on(self, record: Record) -> float:
        """How long to wait before the next try. 0 when all is taken back."""
        incident = record.incident
        async with self._context.db.connection() as conn:
            undos = await standing_undos(conn, record)
            latest = await get_job(conn, id=record.latest_job_id) if record.latest_job_id else None
        try:
            for undo in undos:
                if undo.finished_at is None:
                    with suppress(Conflict):
                        ref = RestoreRef(guild_id=incident.guild_id, job_id=undo.id)
                        await self._restores.cancel(ref, OPERATOR)
                    return _LOOK_AGAIN_S
            if latest and not (latest.finished_at or latest.usable_at):
                return _LOOK_AGAIN_S
            if undos:
                await self._revert(record, undos)
                return _LOOK_AGAIN_S
            await give_back(self._context, record, record.measures)
        except Unavailable:
            return 4 * _LOOK_AGAIN_S
        except (UmbraError, DiscordRefused) as error:
            if isinstance(error, Conflict) and error.code == "restore_running":
                return 4 * _LOOK_AGAIN_S
            await self._note(record, undos, [Named(id="error", name=str(error))], is_over=not undos)
            return _LOOK_AGAIN_S
        await self._note(record, [], [], is_over=True)
        return 0

    async def _revert(self, record: Record, undos: list[RestoreJobsRow]) -> None:
        context, guild_id, job_ids = self._context, record.incident.guild_id, [u.id for u in undos]
        async with context.db.connection() as conn:
            if await jobs.in_the_way(conn, guild_id, is_undo=True):
                raise Conflict("Another restore is under way.", code="restore_running")
            locale = (await get_guild(conn, guild_id)).locale
            gone = await list_deleted_for_good(conn, job_ids=job_ids)
        current, proposal = await propose_revert(context, self._mirror, guild_id, job_ids)
        proposal.is_automatic = True
        prepared = await self._restores.prepare(current, proposal)
        if prepared.plan.changes:
            await self._restores.start(prepared, Actor(locale=locale))
        # A webhook's URL and an invite's code cannot be made again, and only a person adds a bot.
        await self._note(record, undos, [Named(id=each.item_id, name=each.name) for each in gone])

    async def _note(
        self,
        record: Record,
        undos: list[RestoreJobsRow],
        lost: list[Named],
        *,
        is_over: bool = False,
    ) -> None:
        guild_id = record.incident.guild_id
        async with self._context.db.transaction(guild_id) as tx:
            latest = await records.get(tx.conn, guild_id, record.incident.id)
            latest = replace(
                latest,
                reverted_job_ids=[
                    *dict.fromkeys([*latest.reverted_job_ids, *(u.id for u in undos)])
                ],
                not_taken_back=[*latest.not_taken_back, *lost],
            )
            # An automatic undo may have started in the same moment as the false alarm.
            is_over = is_over and not await standing_undos(tx.conn, latest)
            await records.save(
                tx.conn, replace(latest, is_reverting=latest.is_reverting and not is_over)
            )
