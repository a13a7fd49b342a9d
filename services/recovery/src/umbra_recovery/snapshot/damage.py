"""Finds the snapshots that hold damage, and so must not be offered as the last good one."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime

import msgspec
from msgspec.structs import replace

from umbra_chassis.sql import Connection
from umbra_contracts.api.snapshots import Snapshot
from umbra_contracts.errors import NotFound
from umbra_recovery.context import Context
from umbra_recovery.generated import snapshots as queries
from umbra_recovery.snapshot import store
from umbra_recovery.snapshot.retention import NEW_NORMAL_AFTER, supersedes


async def judged(context: Context, conn: Connection, guild_id: str) -> list[Snapshot]:
    """The guild's snapshots, newest first, with `holds_damage` and `held_until` filled in.

    Each is compared once with the last good one before it, so deleting that one changes nothing.
    """
    rows = await queries.list_snapshot_verdicts(conn, guild_id=guild_id)
    listed = [(msgspec.json.decode(row.summary, type=Snapshot), row) for row in rows]
    spans = await context.damage_spans(conn, guild_id) if rows else []
    damaged = set()
    good: Snapshot | None = None
    losing_since: datetime | None = None
    for snapshot, row in sorted(listed, key=lambda pair: (pair[0].created_at, pair[0].id)):
        if snapshot.trigger == "import":
            continue
        at, lost_since = snapshot.created_at, row.lost_since
        if not row.is_judged:
            is_normal = losing_since is not None and at - losing_since >= NEW_NORMAL_AFTER
            if not is_normal and await _has_lost(conn, snapshot, good, losing_since):
                lost_since = losing_since or at
            await queries.save_snapshot_verdict(conn, id=snapshot.id, lost_since=lost_since)
        if lost_since or any(start < at < end for start, end in spans):
            damaged.add(snapshot.id)
            losing_since = lost_since or losing_since
        elif _may_be_last(snapshot):
            good, losing_since = snapshot, None
    now = context.clock()
    return [
        replace(
            snapshot,
            holds_damage=snapshot.id in damaged,
            held_until=row.held_until if row.held_until and row.held_until > now else None,
        )
        for snapshot, row in listed
    ]


def last_good(snapshots: Iterable[Snapshot]) -> Snapshot | None:
    good = (each for each in snapshots if _may_be_last(each) and not each.holds_damage)
    return max(good, key=lambda each: (each.created_at, each.id), default=None)


def _may_be_last(snapshot: Snapshot) -> bool:
    """An import is not of this guild, and a pre-restore snapshot holds what someone wanted gone."""
    return snapshot.trigger not in ("import", "pre_restore")


async def _has_lost(
    conn: Connection, snapshot: Snapshot, good: Snapshot | None, losing_since: datetime | None
) -> bool:
    """Whether much was lost since the last good snapshot.

    If that is gone, an earlier loss stands.
    """
    if good:
        with suppress(NotFound):
            later = await store.structure_of(conn, snapshot.guild_id, snapshot.id)
            return not supersedes(later, await store.structure_of(conn, good.guild_id, good.id))
    return losing_since is not None
