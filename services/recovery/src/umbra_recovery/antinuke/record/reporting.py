"""Keeps each incident's report true, and publishes it when it changes."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from uuid import UUID

import msgspec
from msgspec.structs import replace

from umbra_chassis.clock import moment
from umbra_chassis.database import Transaction
from umbra_chassis.known_guilds import get_guild
from umbra_chassis.sql import Connection
from umbra_contracts.errors import Unavailable
from umbra_contracts.events.recovery import IncidentUpdated
from umbra_contracts.guild_state import Channel, GuildState
from umbra_contracts.incident import Named, Repair
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_discord.payloads import Listing, Webhook
from umbra_recovery.antinuke.record import records
from umbra_recovery.antinuke.record.exposed_webhooks import with_exposed_webhooks
from umbra_recovery.antinuke.record.grouping import distrusted
from umbra_recovery.antinuke.record.planted_permissions import after_lockdown
from umbra_recovery.antinuke.record.possible_backdoors import possible_backdoors_of
from umbra_recovery.antinuke.record.reasons import why_in_each_language
from umbra_recovery.antinuke.record.records import MARGIN, Record
from umbra_recovery.antinuke.record.removed_objects import removed_by_suspects
from umbra_recovery.antinuke.record.report import Situation, regained_by, rejoins_of, report_of
from umbra_recovery.antinuke.record.suspects import publish_suspects
from umbra_recovery.antinuke.switches import contains
from umbra_recovery.context import Context
from umbra_recovery.generated import reports as queries
from umbra_recovery.generated.channel_bin import list_bin
from umbra_recovery.generated.mirror import get_mirror
from umbra_recovery.generated.restores import get_job
from umbra_recovery.guild_tasks import GuildTasks
from umbra_recovery.restore import jobs
from umbra_recovery.restore.id_map import newest_ids
from umbra_recovery.snapshot.binned import binned_ids
from umbra_recovery.structure.kinds.role import dangerous_roles
from umbra_recovery.structure.objects import STRUCTURE, Entry, state_of
from umbra_recovery.sync import journal
from umbra_recovery.sync.attribution import PRUNE_LASTS
from umbra_recovery.sync.events import Changes
from umbra_recovery.sync.mirror import Mirror

_FOLLOWED_FOR = timedelta(days=30)
"""After that, what is left to mend is no longer asked for."""
_NOTICE_STANDS_FOR = timedelta(days=7)
_SHORTEST_PAUSE_S = 0.5


class Reporting:
    def __init__(
        self,
        context: Context,
        mirror: Mirror,
        on_regained: Callable[[str, list[str]], Awaitable[None]],
    ) -> None:
        self._on_regained = on_regained
        self.tasks = GuildTasks("incident report", self._find_due, self._work_on, 0.5, retry_s=5)
        self._context = context
        self._mirror = mirror

    async def observe(self, tx: Transaction, applied: Sequence[Changes]) -> None:
        """Makes reports due. Most events edit a member, and only a suspect's edit can matter."""
        entries = [entry for changes in applied for entry in changes.entries]
        edits = [e for e in entries if e.kind == "member" and e.action == "update"]
        others = {e.guild_id for e in entries if e.kind != "member" or e.action != "update"}
        others.update(
            changes.guild_id for changes in applied if changes.audit_entries and not edits
        )
        promoted = [entry for entry in edits if entry.before.roles != entry.after.roles]
        if others or promoted:
            await queries.set_reports_due(
                tx.conn,
                guild_ids=list(others),
                member_guild_ids=list({entry.guild_id for entry in promoted}),
                user_ids=[entry.item_id for entry in promoted],
            )

    async def refresh_due(self, guild_id: str) -> None:
        async with self._context.db.connection() as conn:
            due = await queries.list_reports_due(conn, guild_id=guild_id)
        for incident_id in due:
            await self.refresh(guild_id, incident_id)

    async def refresh(self, guild_id: str, incident_id: UUID) -> Record:
        context = self._context
        await self._mirror.catch_up(guild_id, patience_s=1)
        async with context.db.connection() as conn:
            record = await records.get(conn, guild_id, incident_id)
        webhooks, doubtful = await self._webhooks(record), await self._possible_backdoors(record)
        async with context.db.transaction(guild_id) as tx:
            record = await records.get(tx.conn, guild_id, incident_id)
            record = record if doubtful is None else replace(record, doubtful=doubtful)
            situation, earlier = await self._situation(tx.conn, record)
            if not record.is_notice:
                record = with_exposed_webhooks(record, situation.state, earlier, webhooks)
            report = report_of(record, situation)
            rejoins = rejoins_of(record, situation.state) if situation.state else {}
            record = replace(record, rejoins=[*record.rejoins, *rejoins])
            record = record.with_incident(report=report, lost=report.lost)
            incident, is_released = record.incident, record.released_at is not None
            update = IncidentUpdated(
                guild_id=guild_id,
                incident_id=incident_id,
                pattern=incident.pattern,
                suspects=incident.suspects,
                actions_taken=incident.actions_taken,
                damage=incident.damage,
                auto_action=contains(situation.guild),
                is_released=is_released,
                report=report,
                severity=incident.severity,
                why=why_in_each_language(record),
            )
            if (digest := records.digest_of(update)) != record.published:
                await tx.emit(update)
            await records.save(tx.conn, record := replace(record, published=digest))
            # The mirror may hear of what an undo has made only after its end.
            is_settled = record.is_notice and not (report.missing and incident.status == "undone")
            has_ended = report.stage in ("over", "false_alarm") and not report.repairs
            await queries.set_report_state(
                tx.conn,
                id=incident_id,
                report_due_at=self._next_look(record, situation),
                is_followed=not (has_ended and (is_released or situation.is_old or is_settled)),
            )
            await publish_suspects(tx, guild_id)
        if situation.state and (
            user_ids := [*{*regained_by(record, report, situation.state), *rejoins.values()}]
        ):
            with suppress(Unavailable, DiscordRefused):
                await self._on_regained(guild_id, user_ids)
        return record

    async def _possible_backdoors(self, record: Record) -> list[Repair] | None:
        """Returns None if they are known already, do not matter, or cannot be read just now."""
        if record.doubtful is not None or record.is_notice or record.released_at:
            return None
        guild_id = record.incident.guild_id
        async with self._context.db.connection() as conn:
            suspect_ids = sorted(distrusted(record, await get_guild(conn, guild_id)))
            roles = await journal.load_section(conn, guild_id, "role")
        dangerous = dangerous_roles(roles)
        with suppress(Unavailable):
            if suspect_ids and roles:
                return await possible_backdoors_of(
                    self._context.rest, record, suspect_ids, dangerous
                )
        return None

    def _next_look(self, record: Record, situation: Situation) -> datetime | None:
        """A running restore's progress, and webhooks, change with no sign in the mirror."""
        now, job = self._context.clock(), situation.job
        if job and (job.finished_at is None or job.earlier_members_left):
            return now + max((now - job.created_at) / 10, timedelta(seconds=1))
        if record.is_notice:
            return None if situation.is_old else moment(record.last_action_at) + _NOTICE_STANDS_FOR
        if record.could_read_webhooks and record.exposed_webhooks is None:
            return now + max((now - record.incident.detected_at) / 10, timedelta(seconds=0))
        if record.exposed_webhooks and not situation.is_old:
            return now + max((now - record.incident.detected_at) / 2, timedelta(seconds=5))
        return None

    async def _find_due(self) -> list[str]:
        async with self._context.db.poll() as conn:
            due = await queries.list_guilds_with_reports_due(conn)
        return self._mirror.own_guilds(due)

    async def _work_on(self, guild_id: str) -> None:
        await self.refresh_due(guild_id)
        await asyncio.sleep(_SHORTEST_PAUSE_S)

    async def _webhooks(self, record: Record) -> Listing[Webhook] | None:
        """Returns None if the webhooks do not matter, or cannot be listed just now."""
        is_settled = record.could_read_webhooks and record.exposed_webhooks == []
        if (
            is_settled
            or record.is_notice
            or record.released_at
            or record.could_read_webhooks is False
        ):
            return None
        with suppress(Unavailable):
            try:
                call = calls.list_webhooks(record.incident.guild_id)
                return await self._context.rest.send(call, max_wait_s=1)
            except DiscordRefused:
                return Listing()
        return None

    async def _situation(self, conn: Connection, record: Record) -> tuple[Situation, list[Entry]]:
        """Gathers what the report needs. It also returns the journal's deletions of that time."""
        incident, bot_id, now = record.incident, self._context.rest.bot_id, self._context.clock()
        guild_id, last_action_at = incident.guild_id, moment(record.last_action_at)
        job_id = record.latest_job_id or incident.restore_job_id
        row = await get_job(conn, id=job_id) if job_id else None
        mirror, guild = await get_mirror(conn, guild_id=guild_id), await get_guild(conn, guild_id)
        situation = Situation(
            guild,
            bot_id,
            state=None,
            removed_objects=None,
            job=await jobs.describe(conn, row, now) if row else None,
            is_restored_otherwise=bool(
                await queries.has_restored_since(conn, guild_id=guild_id, since=last_action_at)
            ),
            is_old=now - last_action_at
            >= (_NOTICE_STANDS_FOR if record.is_notice else _FOLLOWED_FOR),
        )
        if mirror is None:
            return situation, []
        rows = await queries.list_deletions(
            conn,
            guild_id=guild_id,
            since=incident.started_at - MARGIN,
            until=last_action_at + PRUNE_LASTS,
        )
        deletions = [journal.entry_of(each) for each in rows]
        sections = await journal.load_sections(conn, guild_id, STRUCTURE)
        removed_objects = await removed_by_suspects(conn, record, deletions, sections)
        user_ids = [
            bot_id,
            *record.suspect_ids,
            *(c.id for c in removed_objects if c.kind == "member"),
        ]
        user_ids += [item.id for each in record.doubtful or () for item in each.items]
        for kind in ("member", "ban"):
            sections[kind] = await journal.load_people(conn, guild_id, kind, user_ids)
        state = state_of(guild_id, sections)
        situation.state = await after_lockdown(conn, state, distrusted(record, guild))
        situation.removed_objects = (
            removed_objects if mirror.journal_since <= last_action_at else None
        )
        situation.new_ids = await newest_ids(conn, guild_id)
        removed = (
            await queries.count_removed(conn, guild_id=guild_id, incident_id=incident.id)
            if row
            else []
        )
        situation.removed = {each.kind: each.things for each in removed}
        situation.binned = await _binned_by(conn, record, state)
        return situation, deletions


async def _binned_by(conn: Connection, record: Record, state: GuildState) -> list[Named]:
    guild_id, incident_id = record.incident.guild_id, record.incident.id
    undos = await queries.list_jobs_of_incident(conn, guild_id=guild_id, incident_id=incident_id)
    job_ids, binned = {job.id for job in undos}, await binned_ids(conn, state)
    return [
        Named(id=row.channel_id, name=msgspec.json.decode(row.channel, type=Channel).name)
        for row in await list_bin(conn, guild_id=guild_id)
        if row.restore_job_id in job_ids and row.channel_id in binned
    ]
