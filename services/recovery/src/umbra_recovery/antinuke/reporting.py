"""Keeps each incident's report true, and publishes it when it changes."""

import asyncio
from collections.abc import Sequence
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
from umbra_contracts.guild_state import Channel, GuildState, Member, Role
from umbra_contracts.incident import Named
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_discord.feed.event import partition_of
from umbra_discord.payloads import Listing, Webhook
from umbra_discord.permissions import Permission
from umbra_discord.snowflakes import created_at_ms
from umbra_recovery.antinuke import records
from umbra_recovery.antinuke.records import Record
from umbra_recovery.antinuke.report import Casualty, Situation, holds_messages, power_of, report_of
from umbra_recovery.antinuke.suspects import publish_suspects
from umbra_recovery.antinuke.watch import contains
from umbra_recovery.context import Context
from umbra_recovery.generated import reports as queries
from umbra_recovery.generated.channel_bin import list_bin
from umbra_recovery.generated.mirror import get_mirror
from umbra_recovery.generated.restores import get_job
from umbra_recovery.guild_tasks import GuildTasks
from umbra_recovery.restore import jobs
from umbra_recovery.restore.id_map import newest_ids
from umbra_recovery.snapshot.binned import binned_ids
from umbra_recovery.structure.objects import SECTIONS, STRUCTURE, Entry, Sections, name_of, state_of
from umbra_recovery.sync import journal
from umbra_recovery.sync.events import Changes
from umbra_recovery.sync.mirror import Mirror

_MARGIN = timedelta(seconds=2)
_PRUNE_LASTS = timedelta(minutes=1)
_FOLLOWED_FOR = timedelta(days=30)
"""After that, what is left to mend is no longer asked for."""
_SHORTEST_PAUSE_S = 0.5
_ACTION_KINDS = {"channel_delete": "channel", "role_delete": "role"}


class Reporting:
    def __init__(self, context: Context, mirror: Mirror) -> None:
        self.tasks = GuildTasks("incident report", self._find_due, self._work_on, 0.5, retry_s=5)
        self._context = context
        self._mirror = mirror

    async def observe(self, tx: Transaction, applied: Sequence[Changes]) -> None:
        """Of members' edits, which are most events, only a suspect's can change a report."""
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
            webhooks = await self._webhooks(await records.get(conn, guild_id, incident_id))
        async with context.db.transaction(guild_id) as tx:
            record = await records.get(tx.conn, guild_id, incident_id)
            situation, earlier = await self._situation(tx.conn, record)
            record = _with_exposed_webhooks(record, situation.state, earlier, webhooks)
            report = report_of(record, situation)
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
            )
            if (digest := records.digest_of(update)) != record.published:
                await tx.emit(update)
            await records.save(tx.conn, record := replace(record, published=digest))
            has_ended = report.stage in ("over", "false_alarm") and not report.repairs
            await queries.set_report_state(
                tx.conn,
                id=incident_id,
                report_due_at=self._next_look(record, situation),
                is_followed=not (has_ended and (is_released or situation.is_old)),
            )
            await publish_suspects(tx, guild_id)
        return record

    def _next_look(self, record: Record, situation: Situation) -> datetime | None:
        """A running restore's progress, and webhooks, change with no sign in the mirror."""
        now, job = self._context.clock(), situation.job
        if job and job.finished_at is None:
            return now + max((now - job.created_at) / 10, timedelta(seconds=1))
        if record.could_read_webhooks and record.exposed_webhooks is None:
            return now + max((now - record.incident.detected_at) / 10, timedelta(seconds=0))
        if record.exposed_webhooks and not situation.is_old:
            return now + max((now - record.incident.detected_at) / 2, timedelta(seconds=5))
        return None

    async def _find_due(self) -> list[str]:
        async with self._context.db.connection() as conn:
            due = await queries.list_guilds_with_reports_due(conn)
        return [each for each in due if partition_of(each) in self._mirror.reader.partitions]

    async def _work_on(self, guild_id: str) -> None:
        await self.refresh_due(guild_id)
        await asyncio.sleep(_SHORTEST_PAUSE_S)

    async def _webhooks(self, record: Record) -> Listing[Webhook] | None:
        """None if they do not matter, or cannot be had just now."""
        is_settled = record.could_read_webhooks and record.exposed_webhooks == []
        if is_settled or record.released_at or record.could_read_webhooks is False:
            return None
        with suppress(Unavailable):
            try:
                call = calls.list_webhooks(record.incident.guild_id)
                return await self._context.rest.send(call, max_wait_s=1)
            except DiscordRefused:
                return Listing()
        return None

    async def _situation(self, conn: Connection, record: Record) -> tuple[Situation, list[Entry]]:
        """Also the journal's deletions of that time."""
        incident, bot_id, now = record.incident, self._context.rest.bot_id, self._context.clock()
        guild_id, last_action_at = incident.guild_id, moment(record.last_action_at)
        job_id = record.latest_job_id or incident.restore_job_id
        row = await get_job(conn, id=job_id) if job_id else None
        mirror, guild = await get_mirror(conn, guild_id=guild_id), await get_guild(conn, guild_id)
        situation = Situation(
            guild,
            bot_id,
            state=None,
            casualties=None,
            job=await jobs.describe(conn, row, now) if row else None,
            is_restored_otherwise=bool(
                await queries.has_restored_since(conn, guild_id=guild_id, since=last_action_at)
            ),
            is_old=now - last_action_at > _FOLLOWED_FOR,
        )
        if mirror is None:
            return situation, []
        rows = await queries.list_deletions(
            conn,
            guild_id=guild_id,
            since=incident.started_at - _MARGIN,
            until=last_action_at + _PRUNE_LASTS,
        )
        deletions = [journal.entry_of(each) for each in rows]
        sections = await journal.load_sections(conn, guild_id, STRUCTURE)
        casualties = await _casualties(conn, record, deletions, sections)
        user_ids = [bot_id, *record.suspect_ids, *(c.id for c in casualties if c.kind == "member")]
        for kind in ("member", "ban"):
            sections[kind] = await journal.load_people(conn, guild_id, kind, user_ids)
        situation.state = state_of(guild_id, sections)
        situation.casualties = casualties if mirror.journal_since <= last_action_at else None
        situation.new_ids = await newest_ids(conn, guild_id)
        situation.binned = await _binned_by(conn, record, situation.state)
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


async def _casualties(
    conn: Connection, record: Record, deletions: Sequence[Entry], sections: Sections
) -> list[Casualty]:
    """From the journal, and from the audit entries whose events never came."""
    began_at, suspect_ids = record.incident.started_at, record.suspect_ids
    ended_at = moment(record.released_at or record.last_action_at) + _MARGIN * (
        not record.released_at
    )

    def is_theirs(entry: Entry) -> bool:
        if entry.actor_id is None:
            is_unblamed = record.has_unblamed_damage and not suspect_ids
            is_evident = entry.kind != "member" or entry.item_id in banned
            return is_unblamed and is_evident and began_at - _MARGIN <= entry.at <= ended_at
        return entry.actor_id in suspect_ids and not (record.released_at and entry.at > ended_at)

    since = began_at.timestamp() - _MARGIN.total_seconds()
    actions = [
        each
        for each in await records.actions_since(conn, record.incident.guild_id, since)
        if each.at <= ended_at.timestamp() and each.actor_id in record.blamed
    ]
    banned = {each.target_id for each in actions if each.kind == "ban"}
    # What they made themselves during the attack was nobody's loss.
    own = {*suspect_ids, *(each.target_id for each in actions if each.kind.endswith("_create"))}
    found = {
        entry.item_id: Casualty(
            entry.kind,
            entry.item_id,
            name_of(entry.before),
            had_messages=holds_messages(entry.before),
            is_bot=getattr(entry.before, "bot", False),
        )
        for entry in deletions
        if entry.kind in (*SECTIONS, "member") and not getattr(entry.before, "managed", False)
        if is_theirs(entry)
        or (
            entry.actor_id is None
            and any(a.target_id == entry.item_id for a in actions if a.kind in _ACTION_KINDS)
        )
    }
    for action in actions:
        kind, item_id = _ACTION_KINDS.get(action.kind), action.target_id
        if (
            kind
            and item_id
            and item_id not in found
            and (item := sections.get(kind, {}).get(item_id))
        ):
            found[item_id] = Casualty(kind, item_id, item.name, had_messages=holds_messages(item))
    return [each for each in found.values() if each.id not in own]


def _with_exposed_webhooks(
    record: Record,
    state: GuildState | None,
    deletions: Sequence[Entry],
    live: Listing[Webhook] | None,
) -> Record:
    """Whoever could manage webhooks could read their URLs, and can post through them for ever."""
    if record.released_at:
        return replace(record, exposed_webhooks=[])
    if state and not record.could_read_webhooks:
        record = replace(record, could_read_webhooks=_could_read_webhooks(record, state, deletions))
    if live is None or not record.could_read_webhooks:
        return record
    contained_at = record.incident.contained_at
    exposed = [
        Named(id=each.id, name=each.name or each.id)
        for each in live.values()
        if each.has_url
        and (not contained_at or moment(created_at_ms(each.id) / 1000) <= contained_at)
    ]
    return replace(record, exposed_webhooks=exposed)


def _could_read_webhooks(record: Record, state: GuildState, deletions: Sequence[Entry]) -> bool:
    """With the power that the suspects had before any was taken."""
    gone = {entry.item_id: entry.before for entry in deletions}
    roles = {i: role for i, role in gone.items() if isinstance(role, Role)} | state.roles
    for suspect in record.incident.suspects:
        if suspect.trusted or (user_id := suspect.discord_user_id) == state.settings.owner_id:
            continue
        measures = [m for m in record.measures if m.action.discord_user_id == user_id]
        member = (state.members or {}).get(user_id) or gone.get(user_id) or Member(id=user_id)
        taken = [
            i for m in measures if m.action.kind == "roles_removed" for i in m.action.target_ids
        ]
        power = power_of(
            replace(state, roles=roles), replace(member, roles=(*member.roles, *taken))
        )
        for measure in measures:
            power |= measure.bits
        if power & (Permission.MANAGE_WEBHOOKS | Permission.ADMINISTRATOR):
            return True
    return False
