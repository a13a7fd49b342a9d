"""The stored mirror and its journal."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from umbra_chassis.database import Transaction
from umbra_chassis.sql import Connection
from umbra_contracts.errors import Invalid
from umbra_contracts.guild_state import GuildState
from umbra_recovery.generated import mirror as queries
from umbra_recovery.generated.journal import append_journal, list_journal_after
from umbra_recovery.generated.tables import JournalRow
from umbra_recovery.structure.objects import TYPES, Entry, Objects, assemble, decode, decode_section


async def load_sections(
    conn: Connection, guild_id: str, kinds: Sequence[str]
) -> dict[str, dict[str, Any]]:
    rows = await queries.get_mirror_sections(conn, guild_id=guild_id, kinds=kinds)
    return {row.kind: decode_section(row.kind, row.bodies) for row in rows}


async def load(conn: Connection, guild_id: str, kinds: Sequence[str] = tuple(TYPES)) -> Objects:
    sections = await load_sections(conn, guild_id, kinds)
    return {(kind, i): item for kind, section in sections.items() for i, item in section.items()}


async def mirrored(conn: Connection, guild_id: str) -> GuildState | None:
    objects = await load(conn, guild_id)
    return assemble(guild_id, objects) if objects else None


async def put(conn: Connection, objects: Mapping[tuple[str, str, str], Any]) -> None:
    """By guild, kind and id. None removes the object."""
    if kept := [(*key, item) for key, item in objects.items() if item is not None]:
        await queries.put_mirror_objects(conn, objects=kept)
    if gone := [key for key, item in objects.items() if item is None]:
        guild_ids, kinds, item_ids = map(list, zip(*gone, strict=True))
        await queries.drop_mirror_objects(conn, guild_ids=guild_ids, kinds=kinds, item_ids=item_ids)


async def append(conn: Connection, entries: Sequence[Entry]) -> None:
    """Journals the changes, and makes them to the mirror."""
    if entries:
        await put(conn, {(e.guild_id, e.kind, e.item_id): e.after for e in entries})
        await append_journal(conn, entries=entries)


def entry_of(row: JournalRow) -> Entry:
    return Entry(
        guild_id=row.guild_id,
        at=row.at,
        kind=row.kind,
        item_id=row.item_id,
        before=decode(row.kind, row.before),
        after=decode(row.kind, row.after),
        is_fallout=row.is_fallout,
        missed_since=row.missed_since,
        actor_id=row.actor_id,
    )


async def entries_after(conn: Connection, guild_id: str, instant: datetime) -> list[Entry]:
    rows = await list_journal_after(conn, guild_id=guild_id, instant=instant)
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
