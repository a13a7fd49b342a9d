"""Writes into the journal who made each change, as the audit entries come in."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

import msgspec

from umbra_chassis.sql import Connection
from umbra_discord.audit_log import SAME_PRUNE, entries_since, with_true_actors
from umbra_discord.payloads import AuditLogEntry, AuditType
from umbra_recovery.context import Context
from umbra_recovery.generated import journal as queries
from umbra_recovery.generated.mirror import get_mirror
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.sync.attribution import (
    CASCADING,
    KEPT_TYPES,
    NEAR,
    audit_entries_behind,
    deletions_behind,
    meanings_of,
)
from umbra_recovery.sync.journal import entry_of

LOOK_BACK = timedelta(seconds=30)
_decode = msgspec.json.Decoder(AuditLogEntry).decode


async def stored_audit_entries(
    conn: Connection, guild_id: str, since: datetime, until: datetime, types: Iterable[int] = ()
) -> list[AuditLogEntry]:
    """Lists stored entries with the actors that Discord named. With no `types`, it lists all."""
    rows = await queries.list_audit_entries(
        conn, guild_id=guild_id, since=since, until=until, types=[*map(int, types)]
    )
    return [_decode(row) for row in rows]


async def without_changes(
    conn: Connection,
    guild_id: str,
    entries: Sequence[AuditLogEntry],
    *,
    counting_missed: bool = False,
) -> list[AuditLogEntry]:
    """Keeps the entries whose change no event told of.

    With `counting_missed`, a fetch counts too.
    """
    if not entries:
        return []
    rows = await queries.list_journal_to_attribute(
        conn,
        guild_id=guild_id,
        since=min(entry.at for entry in entries) - NEAR,
        until=max(entry.at for entry in entries) + NEAR,
        user_ids=[entry.target_id for entry in entries if entry.target_id],
        with_removals=False,
        with_side_effects=False,
    )
    changes = [entry_of(row) for row in rows if counting_missed or not row.missed_since]
    # An entry may stand for changes of several kinds, as a ban does, and each needs its own event.
    causes = zip(changes, audit_entries_behind(changes, entries), strict=True)
    told = {(cause.id, change.kind) for change, cause in causes if cause}
    return [
        entry
        for entry in entries
        if any(
            (entry.id, kind) not in told and not KINDS[kind].changes_unlogged
            for kind, _ in meanings_of(entry)
        )
        or not any((entry.id, kind) in told for kind in KINDS)
    ]


async def attribute(
    conn: Connection,
    guild_id: str,
    since: datetime,
    until: datetime,
    new: Sequence[AuditLogEntry],
    user_ids: Iterable[str] = (),
) -> None:
    """Stores new entries and matches them to changes.

    It looks at a member's changes only if `user_ids` or an entry's target names that member.
    """
    if new:
        await queries.save_audit_entries(conn, guild_id=guild_id, entries=new)
    since, until = min([since, *(each.at for each in new)]) - LOOK_BACK, until + NEAR
    has_prune = any(each.action_type == AuditType.PRUNE for each in new)
    stored = await stored_audit_entries(conn, guild_id, since - SAME_PRUNE * has_prune, until)
    # The one entry that names a bulk ban's actor may come after the rest.
    has_ban = any(each.action_type == AuditType.BAN and each.actor_id for each in new)
    about = [*new, *(each for each in stored if has_ban and each.actor_id is None)]
    rows = await queries.list_journal_to_attribute(
        conn,
        guild_id=guild_id,
        # An entry near the edge must meet its own change, or it would be taken for a later one's.
        since=since - NEAR,
        until=until,
        user_ids=[*user_ids, *(each.target_id for each in about if each.target_id)],
        with_removals=any(each.action_type == AuditType.PRUNE for each in stored),
        with_side_effects=any(each.action_type in CASCADING for each in stored),
    )
    changes, log = [*map(entry_of, rows)], with_true_actors(stored)
    causes = zip(audit_entries_behind(changes, log), deletions_behind(changes, log), strict=True)
    found = []
    for row, (own, deletion) in zip(rows, causes, strict=True):
        cause = own or deletion
        if cause is None or cause.actor_id == row.actor_id or (row.actor_id and row.at < since):
            continue
        actor = {"actor_id": cause.actor_id, "actor_name": cause.actor_name}
        found.append({"sequence": row.sequence, "at": cause.at, **actor})
        # A ban's event lacks the reason.
        if row.kind == "ban" and row.before == b"null" and cause.reason:
            await queries.set_ban_reason(conn, sequence=row.sequence, reason=cause.reason)
    if found:
        await queries.set_actors(conn, guild_id=guild_id, since=since - NEAR, actors=found)


async def learn(
    context: Context, guild_id: str, entries: Iterable[AuditLogEntry], until: datetime
) -> None:
    """Takes in entries that were asked for, since the gateway did not bring them."""
    if useful := [entry for entry in entries if entry.action_type in KEPT_TYPES]:
        async with context.db.transaction(guild_id) as tx:
            if await get_mirror(tx.conn, guild_id=guild_id):
                await attribute(tx.conn, guild_id, until, until, useful)


async def ask(
    context: Context, guild_id: str, since: datetime, until: datetime, most_pages: int
) -> None:
    start = (since - NEAR).timestamp()
    entries = await entries_since(context.rest, guild_id, start, most_pages=most_pages)
    await learn(context, guild_id, entries or (), until)
