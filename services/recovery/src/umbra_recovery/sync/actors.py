"""Writes into the journal who made each change, as the audit entries come in."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

import msgspec

from umbra_chassis.sql import Connection
from umbra_discord.audit_log import AuditEntry, AuditType, read_audit_log
from umbra_recovery.context import Context
from umbra_recovery.generated import journal as queries
from umbra_recovery.generated.mirror import get_mirror
from umbra_recovery.sync.attribution import NEAR, deeds_behind
from umbra_recovery.sync.deeds import Deed, deed_of
from umbra_recovery.sync.journal import entry_of

LOOK_BACK = timedelta(seconds=30)
_decode_deed = msgspec.json.Decoder(Deed).decode


async def stored_deeds(
    conn: Connection, guild_id: str, since: datetime, until: datetime
) -> list[Deed]:
    rows = await queries.list_deeds(conn, guild_id=guild_id, since=since, until=until)
    return [_decode_deed(row) for row in rows]


async def attribute(
    conn: Connection,
    guild_id: str,
    since: datetime,
    until: datetime,
    new_deeds: Sequence[Deed],
    user_ids: Iterable[str] = (),
) -> None:
    """Of members' changes, only those of `user_ids` and of the new deeds' targets are looked at."""
    if new_deeds:
        await queries.save_deeds(conn, guild_id=guild_id, deeds=new_deeds)
    since, until = min([since, *(deed.at for deed in new_deeds)]) - LOOK_BACK, until + NEAR
    deeds = await stored_deeds(conn, guild_id, since, until)
    rows = await queries.list_journal_to_attribute(
        conn,
        guild_id=guild_id,
        # A deed near the edge must meet its own change, or it would be taken for a later one's.
        since=since - NEAR,
        until=until,
        user_ids=[*user_ids, *(deed.target_id for deed in new_deeds if deed.target_id)],
        with_removals=any(deed.action_type == AuditType.PRUNE for deed in deeds),
    )
    found = []
    for row, deed in zip(rows, deeds_behind([*map(entry_of, rows)], deeds), strict=True):
        if deed is None or deed.actor_id == row.actor_id or (row.actor_id and row.at < since):
            continue
        actor = {"actor_id": deed.actor_id, "actor_name": deed.actor_name}
        found.append({"sequence": row.sequence, "at": deed.at, **actor})
        # A ban's event lacks the reason.
        if row.kind == "ban" and row.before == b"null" and deed.reason:
            await queries.set_ban_reason(conn, sequence=row.sequence, reason=deed.reason)
    if found:
        await queries.set_actors(conn, actors=found)


async def learn(
    context: Context, guild_id: str, entries: Iterable[AuditEntry], until: datetime
) -> None:
    """Takes in entries that were asked for, since the gateway did not bring them."""
    if deeds := list(filter(None, map(deed_of, entries))):
        async with context.db.transaction(guild_id) as tx:
            if await get_mirror(tx.conn, guild_id=guild_id):
                await attribute(tx.conn, guild_id, until, until, deeds)


async def ask(
    context: Context, guild_id: str, since: datetime, until: datetime, most_pages: int
) -> None:
    start = (since - NEAR).timestamp()
    entries = await read_audit_log(context.rest, guild_id, start, most_pages=most_pages)
    await learn(context, guild_id, entries or (), until)
