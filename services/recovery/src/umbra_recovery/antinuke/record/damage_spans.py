"""Finds the times during which attacks left a guild damaged. Snapshots of them hold damage."""

from datetime import datetime

from umbra_chassis.clock import moment
from umbra_chassis.sql import Connection
from umbra_recovery.antinuke.record import records
from umbra_recovery.generated.restores import list_jobs
from umbra_recovery.snapshot.retention import NEW_NORMAL_AFTER

_MOST_READ = 200


async def damage_spans(conn: Connection, guild_id: str) -> list[tuple[datetime, datetime]]:
    """Each span ends with the attack's undo, or with a restore to a time before the attack."""
    attacks = [
        record
        for record in await records.latest(conn, guild_id, "attack", _MOST_READ)
        if record.incident.status != "false_alarm"
    ]
    jobs = await list_jobs(conn, guild_id=guild_id, before=None, most=_MOST_READ) if attacks else []
    spans = []
    for record in attacks:
        began_at, last_at = record.incident.started_at, moment(record.last_action_at)
        mended = [
            job.finished_at
            for job in jobs
            if job.finished_at and job.status in ("completed", "partial")
            if job.created_at >= last_at
            if job.incident_id == record.incident.id
            or (job.incident_id is None and job.target_at < began_at)
        ]
        spans.append((began_at, min([*mended, last_at + NEW_NORMAL_AFTER])))
    return spans
