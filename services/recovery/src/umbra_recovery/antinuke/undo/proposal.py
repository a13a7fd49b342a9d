"""Gathers what an incident's undo goes back to, from the journal, Discord and its audit log."""

import asyncio
from datetime import datetime, timedelta
from uuid import UUID

from umbra_chassis.clock import moment, utc_now
from umbra_contracts.guild_state import GuildState
from umbra_discord.audit_log import entries_since, with_true_actors
from umbra_discord.payloads import AuditType
from umbra_recovery.antinuke import records
from umbra_recovery.antinuke.records import Record
from umbra_recovery.antinuke.undo.target import MOVES, SOMEONE_ELSE, Edit, undo_target
from umbra_recovery.context import Context
from umbra_recovery.generated.restores import get_job, list_recent_writes
from umbra_recovery.restore.id_map import newest_ids
from umbra_recovery.restore.proposals import Proposal
from umbra_recovery.structure.objects import Entry
from umbra_recovery.sync import actors, journal
from umbra_recovery.sync.attribution import audit_entries_behind
from umbra_recovery.sync.mirror import Mirror
from umbra_recovery.sync.reading import read_with_changes

_MARGIN = timedelta(seconds=2)
"""For the gap between an audit entry's time and its event's."""


async def propose_undo(
    context: Context, mirror: Mirror, guild_id: str, incident_id: UUID
) -> tuple[GuildState, Proposal]:
    """The guild as it is, and as it would be without the incident."""
    async with context.db.connection() as conn:
        record = await records.get(conn, guild_id, incident_id)
        await journal.require_reach(conn, guild_id, moment(record.last_action_at))
    since, job_id = record.incident.started_at - _MARGIN, record.incident.restore_job_id
    current, entries = await read_with_changes(context, mirror, guild_id, since)
    log = await entries_since(context.rest, guild_id, since.timestamp()) or []
    async with context.db.connection() as conn:
        stored = await actors.stored_audit_entries(conn, guild_id, since, utc_now() + _MARGIN)
        writes = await list_recent_writes(conn, guild_id=guild_id, since=since)
        new_ids = await newest_ids(conn, guild_id)
        earlier = await get_job(conn, id=job_id) if job_id else None
    causes = audit_entries_behind(entries, with_true_actors([*stored, *log]))
    changes = [(e, c.actor_id if c else e.actor_id) for e, c in zip(entries, causes, strict=True)]
    edits = _as_edits(
        record, changes, [(w.kind, w.ended_at) for w in writes if w.moves and w.ended_at]
    )
    target = await asyncio.to_thread(
        undo_target,
        current,
        edits,
        [*record.suspect_ids] or [None],
        new_ids,
        was_cut_short=earlier is not None and earlier.status in ("canceled", "failed"),
    )
    webhook_ids = [
        entry.target_id
        for entry in log
        if entry.action_type == AuditType.WEBHOOK_CREATE
        if entry.target_id and entry.actor_id in record.suspect_ids
    ]
    return current, Proposal(
        target=target,
        target_at=record.incident.started_at,
        undo_of=incident_id,
        webhook_ids=webhook_ids,
    )


def _as_edits(
    record: Record, changes: list[tuple[Entry, str | None]], own_moves: list[tuple[str, datetime]]
) -> list[Edit]:
    """What nobody is known to have done may be part of the attack only while that lasted."""
    released_at = moment(record.released_at) if record.released_at else utc_now() + _MARGIN
    times = [e.at for e, actor in changes if actor in record.suspect_ids and e.at <= released_at]
    began_at = min([*times, record.incident.started_at]) - timedelta(milliseconds=1)
    ended_at = max([*times, moment(record.last_action_at)]) + _MARGIN
    if "reorder" in record.incident.damage:
        # A reorder is dated by the last of its events.
        began_at -= _MARGIN

    def is_apart(entry: Entry, actor_id: str | None) -> bool:
        earliest = entry.missed_since or entry.at
        if actor_id:
            return earliest > released_at
        is_own_move = not MOVES.isdisjoint(entry.fields) and any(
            kind == entry.kind and abs(at - entry.at) < _MARGIN for kind, at in own_moves
        )
        return is_own_move or entry.at < began_at or earliest > ended_at

    return [
        Edit(entry.before, entry.after, SOMEONE_ELSE if is_apart(entry, actor_id) else actor_id)
        for entry, actor_id in changes
    ]
