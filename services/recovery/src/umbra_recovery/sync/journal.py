"""The stored mirror and its journal."""

from collections.abc import Sequence
from datetime import datetime

from umbra_chassis.database import Transaction
from umbra_chassis.sql import Connection
from umbra_contracts.errors import Invalid
from umbra_contracts.guild_state import GuildState
from umbra_recovery.generated import mirror as queries
from umbra_recovery.generated.tables import JournalRow
from umbra_recovery.sync.objects import TYPES, Entry, Objects, assemble, decode


async def load(conn: Connection, guild_id: str, kinds: Sequence[str] = tuple(TYPES)) -> Objects:
    rows = await queries.list_mirror_objects(conn, guild_id=guild_id, kinds=kinds)
    return {(row.kind, row.item_id): decode(row.kind, row.body) for row in rows}


async def mirrored(conn: Connection, guild_id: str) -> GuildState | None:
    objects = await load(conn, guild_id)
    return assemble(guild_id, objects) if objects else None


async def save(conn: Connection, guild_id: str, entries: list[Entry], *, is_first: bool) -> None:
    latest = {(entry.kind, entry.item_id): entry for entry in entries}.values()
    kept, gone = [e for e in latest if e.after], [e for e in latest if not e.after]
    await queries.put_mirror_objects(conn, guild_id=guild_id, entries=kept)
    await queries.drop_mirror_objects(
        conn, guild_id=guild_id, kinds=[e.kind for e in gone], item_ids=[e.item_id for e in gone]
    )
    if not is_first:
        await queries.append_journal(conn, guild_id=guild_id, entries=entries)


def entry_of(row: JournalRow) -> Entry:
    return Entry(
        at=row.at,
        kind=row.kind,
        item_id=row.item_id,
        before=decode(row.kind, row.before),
        after=decode(row.kind, row.after),
        is_fallout=row.is_fallout,
    )


async def entries_after(conn: Connection, guild_id: str, instant: datetime) -> list[Entry]:
    rows = await queries.list_journal_after(conn, guild_id=guild_id, instant=instant)
    return [entry_of(row) for row in rows]


async def require_reach(conn: Connection, guild_id: str, instant: datetime) -> None:
    mirror = await queries.get_mirror(conn, guild_id=guild_id)
    if mirror is None or instant < mirror.journal_since:
        begins = f"at {mirror.journal_since:%Y-%m-%d %H:%M:%S} UTC" if mirror else "later"
        raise Invalid(
            f"The journal begins {begins}, so it does not reach {instant:%Y-%m-%d %H:%M:%S} UTC.",
            code="before_journal",
        )


async def state_at(tx: Transaction, guild_id: str, instant: datetime) -> GuildState:
    """The transaction must hold the guild's lock."""
    await require_reach(tx.conn, guild_id, instant)
    objects = await load(tx.conn, guild_id)
    for entry in reversed(await entries_after(tx.conn, guild_id, instant)):
        objects[entry.kind, entry.item_id] = entry.before
    return assemble(guild_id, objects)
