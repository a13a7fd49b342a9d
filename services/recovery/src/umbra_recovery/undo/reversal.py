"""Gathers what an incident's undo goes back to, from the journal, Discord and its audit log."""

from datetime import datetime, timedelta
from typing import NamedTuple
from uuid import UUID

from umbra_chassis.clock import moment, utc_now
from umbra_contracts.guild_state import GuildState
from umbra_discord.audit_log import AuditType, read_audit_log
from umbra_recovery.antinuke import records
from umbra_recovery.antinuke.records import Record
from umbra_recovery.context import Context
from umbra_recovery.generated.mirror import get_mirror
from umbra_recovery.generated.restores import list_recent_writes
from umbra_recovery.restore.identities import newest_ids
from umbra_recovery.structure.objects import Entry, flatten
from umbra_recovery.sync import actors, journal
from umbra_recovery.sync.attribution import deeds_behind
from umbra_recovery.sync.deeds import deed_of
from umbra_recovery.sync.events import Changes
from umbra_recovery.sync.mirror import Mirror
from umbra_recovery.undo.target import MOVES, SOMEONE_ELSE, Edit, undo_target

_MARGIN = timedelta(seconds=2)
"""For the gap between an audit entry's time and its event's."""


class Reversal(NamedTuple):
    current: GuildState
    target: GuildState
    started_at: datetime
    webhook_ids: list[str]
    """Those that the suspects made. Webhooks are not part of a guild's state."""


async def reverse(context: Context, mirror: Mirror, guild_id: str, incident_id: UUID) -> Reversal:
    """The journal is read before the guild, and the difference is what is still in flight."""
    async with context.db.connection() as conn:
        record = await records.get(conn, guild_id, incident_id)
    await mirror.catch_up(guild_id, patience_s=2)
    since = record.incident.started_at - _MARGIN
    async with context.db.transaction(guild_id) as tx:
        await journal.require_reach(tx.conn, guild_id, moment(record.last_action_at))
        row = await get_mirror(tx.conn, guild_id=guild_id)
        assert row is not None
        entries = await journal.entries_after(tx.conn, guild_id, since)
        mirrored = await journal.load(tx.conn, guild_id)
        deeds = await actors.stored_deeds(tx.conn, guild_id, since, utc_now() + _MARGIN)
        writes = await list_recent_writes(tx.conn, guild_id=guild_id, since=since)
        new_ids = await newest_ids(tx.conn, guild_id)
    current = await mirror.fetch(guild_id)
    in_flight = Changes(guild_id, mirrored, utc_now())
    in_flight.reconcile(flatten(current), min(since, row.synced_at))
    entries = [entry for entry in entries + in_flight.entries if entry.kind != "sight"]
    log = await read_audit_log(context.rest, guild_id, since.timestamp()) or []
    known = {deed.id: deed for deed in (*deeds, *filter(None, map(deed_of, log)))}
    found = zip(entries, deeds_behind(entries, known.values()), strict=True)
    changes = [(entry, deed.actor_id if deed else entry.actor_id) for entry, deed in found]
    edits = _as_edits(
        record, changes, [(w.kind, w.ended_at) for w in writes if w.moves and w.ended_at]
    )
    target = undo_target(current, edits, [*record.suspect_ids] or [None], new_ids)
    webhook_ids = [
        entry["target_id"]
        for entry in log
        if entry["action_type"] == AuditType.WEBHOOK_CREATE
        and entry["user_id"] in record.suspect_ids
    ]
    return Reversal(current, target, record.incident.started_at, webhook_ids)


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
