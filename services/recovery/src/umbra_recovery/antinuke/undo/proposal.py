"""Gathers what an incident's undo goes back to, from the journal, Discord and its audit log."""

import asyncio
from collections.abc import Sequence
from datetime import datetime, timedelta
from uuid import UUID

from msgspec.structs import replace

from umbra_chassis.clock import moment, utc_now
from umbra_contracts.guild_state import Channel, GuildState, Member
from umbra_discord.audit_log import entries_since, with_true_actors
from umbra_discord.payloads import AuditLogEntry, AuditType
from umbra_discord.snowflakes import created_at_ms
from umbra_recovery.antinuke.record import records
from umbra_recovery.antinuke.record.records import MARGIN, Record
from umbra_recovery.antinuke.undo.backdoors import sweep_of, without_bots
from umbra_recovery.antinuke.undo.edits import edits_of
from umbra_recovery.antinuke.undo.honest_edits import as_when_deleted, with_honest_edits
from umbra_recovery.antinuke.undo.replacements import adopt_replacements
from umbra_recovery.antinuke.undo.target import Edit, undo_target
from umbra_recovery.antinuke.undo.unlogged import unlogged_edits
from umbra_recovery.context import Context
from umbra_recovery.generated.restores import get_job, list_recent_writes
from umbra_recovery.restore.id_map import newest_ids
from umbra_recovery.restore.proposals import Proposal
from umbra_recovery.snapshot.binned import without_binned
from umbra_recovery.sync import actors, journal
from umbra_recovery.sync.current_state import read_with_changes
from umbra_recovery.sync.mirror import Mirror

_NEW_FOR = timedelta(days=7)


async def propose_undo(
    context: Context,
    mirror: Mirror,
    guild_id: str,
    incident_id: UUID,
    *,
    is_automatic: bool = False,
) -> tuple[GuildState, Proposal]:
    """Returns the guild, and a proposal for the guild as it would be without the incident."""
    async with context.db.connection() as conn:
        record = await records.get(conn, guild_id, incident_id)
        await journal.require_reach(conn, guild_id, moment(record.last_action_at))
    since, job_id = record.incident.started_at - MARGIN, record.incident.restore_job_id
    current, entries = await read_with_changes(context, mirror, guild_id, since)
    fetched = await entries_since(context.rest, guild_id, since.timestamp()) or []
    async with context.db.connection() as conn:
        stored = await actors.stored_audit_entries(conn, guild_id, since, utc_now() + MARGIN)
        writes = await list_recent_writes(conn, guild_id=guild_id, since=since)
        new_ids = await newest_ids(conn, guild_id)
        earlier = await get_job(conn, id=job_id) if job_id else None
        allowed = {
            a.id
            for a in await records.actions_since(conn, guild_id, since.timestamp())
            if a.is_allowed
        }
        base = await without_binned(conn, current)
    strangers = {*await context.suspects(guild_id), *record.suspect_ids, context.rest.bot_id}
    log, bot_id = with_true_actors([*stored, *fetched]), context.rest.bot_id
    log = [replace(entry, actor_id="allowed") if entry.id in allowed else entry for entry in log]
    own_moves = [(each.kind, each.ended_at) for each in writes if each.moves and each.ended_at]
    was_cut_short = earlier is not None and earlier.status in ("canceled", "failed")

    attack_log = _until_release(log, record)
    sweep = await sweep_of(context.rest, record, attack_log, strangers)

    def propose() -> Proposal:
        edits, suspect_ids = (
            edits_of(record, entries, log, own_moves),
            record.blamed,
        )
        target = undo_target(base, edits, suspect_ids, new_ids, was_cut_short=was_cut_short)
        unseen = {each.item_id for each in entries if each.after is None and each.missed_since}
        target = as_when_deleted(target, unseen, attack_log, record.suspect_ids)
        target = with_honest_edits(target, base, attack_log, record.suspect_ids, bot_id)
        target, links = adopt_replacements(target, base, edits, {*strangers, *suspect_ids})
        if is_automatic:
            target = _with_newcomers_banned(target, base, edits, record.incident.started_at)
        theirs = [e for e in attack_log if e.actor_id in record.suspect_ids and e.target_id]
        webhook_ids, bot_ids = (
            [entry.target_id or "" for entry in theirs if entry.action_type == wanted]
            for wanted in (AuditType.WEBHOOK_CREATE, AuditType.BOT_ADD)
        )
        return Proposal(
            target=without_bots(target, sweep.bot_ids),
            target_at=record.incident.started_at,
            undo_of=incident_id,
            extra_channels="bin",
            spam_channel_ids=[
                after.id
                for before, after, actor_id in edits
                if before is None and isinstance(after, Channel) and actor_id in record.suspect_ids
            ],
            spam_author_ids=[*record.suspect_ids, *bot_ids, *webhook_ids],
            is_automatic=is_automatic,
            links=links,
            webhook_ids=webhook_ids,
            sweep=sweep,
            findings=unlogged_edits(edits, target),
        )

    return current, await asyncio.to_thread(propose)


def _until_release(log: Sequence[AuditLogEntry], record: Record) -> list[AuditLogEntry]:
    released_at = moment(record.honest_from) if record.honest_from else None
    return [
        replace(entry, actor_id="released")
        if released_at and entry.at > released_at and entry.actor_id in record.suspect_ids
        else entry
        for entry in log
    ]


def _with_newcomers_banned(
    target: GuildState, current: GuildState, edits: Sequence[Edit], began_at: datetime
) -> GuildState:
    """Keeps the bans of newcomers. They may be raiders, so only a person may let them back in."""
    if target.bans is None or current.bans is None:
        return target
    joined_at = {
        e.before.id: e.before.joined_at
        for e in edits
        if isinstance(e.before, Member) and e.after is None
    }

    def is_new(user_id: str) -> bool:
        since = joined_at.get(user_id) or moment(created_at_ms(user_id) / 1000)
        return since > began_at - _NEW_FOR

    kept = {
        each: current.bans[each]
        for each in current.bans.keys() - target.bans.keys()
        if is_new(each)
    }
    return replace(target, bans=target.bans | kept)
