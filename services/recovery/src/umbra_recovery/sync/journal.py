"""The stored mirror and its journal.

Deleting a role rewrites none of its holders, who may be 100,000. Their rows keep the dead id, which
is dropped as they are read, and one entry of the journal lists them.
"""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, tzinfo
from typing import Any

from umbra_chassis.database import Transaction
from umbra_chassis.sql import Connection
from umbra_contracts.errors import Invalid
from umbra_contracts.guild_state import GuildState
from umbra_contracts.zones import shown_in
from umbra_recovery.generated import mirror as queries
from umbra_recovery.generated.journal import append_journal, list_journal_after
from umbra_recovery.generated.tables import JournalRow
from umbra_recovery.structure.objects import (
    HOLDERS,
    TYPES,
    Entry,
    Objects,
    Sections,
    decode,
    decode_section,
    give_back,
    holding_only,
    state_of,
)


async def load_sections(conn: Connection, guild_id: str, kinds: Sequence[str]) -> Sections:
    wanted = [*kinds, "role"] if "member" in kinds else kinds
    rows = await queries.get_mirror_sections(conn, guild_id=guild_id, kinds=wanted)
    sections = {row.kind: decode_section(row.kind, row.bodies) for row in rows}
    if "member" in sections:
        sections["member"] = holding_only(sections["member"], sections.get("role", ()))
    return {kind: section for kind, section in sections.items() if kind in kinds}


async def load_section(conn: Connection, guild_id: str, kind: str) -> dict[str, Any]:
    """The mirror's objects of one kind, by id."""
    return (await load_sections(conn, guild_id, [kind])).get(kind, {})


async def load(conn: Connection, guild_id: str, kinds: Sequence[str] = tuple(TYPES)) -> Objects:
    sections = await load_sections(conn, guild_id, kinds)
    return {(kind, i): item for kind, section in sections.items() for i, item in section.items()}


async def load_people(
    conn: Connection, guild_id: str, kind: str, user_ids: Sequence[str]
) -> dict[str, Any]:
    """A few members or bans. A member's roles may include some that have been deleted."""
    same = len(user_ids)
    rows = await queries.get_mirror_objects(
        conn, guild_ids=[guild_id] * same, kinds=[kind] * same, item_ids=user_ids
    )
    return {row.item_id: decode(kind, row.body) for row in rows}


async def mirrored(conn: Connection, guild_id: str) -> GuildState | None:
    sections = await load_sections(conn, guild_id, tuple(TYPES))
    return state_of(guild_id, sections) if sections else None


async def put(conn: Connection, objects: Mapping[tuple[str, str, str], Any]) -> None:
    """Writes objects to the mirror, by guild, kind and id. None removes the object."""
    if kept := [(*key, item) for key, item in objects.items() if item is not None]:
        await queries.put_mirror_objects(conn, objects=kept)
    if gone := [key for key, item in objects.items() if item is None]:
        guild_ids, kinds, item_ids = map(list, zip(*gone, strict=True))
        await queries.drop_mirror_objects(conn, guild_ids=guild_ids, kinds=kinds, item_ids=item_ids)


async def append(conn: Connection, entries: Sequence[Entry]) -> None:
    """Journals the changes, and makes them to the mirror."""
    if entries:
        await put(
            conn, {(e.guild_id, e.kind, e.item_id): e.after for e in entries if e.kind != HOLDERS}
        )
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


async def require_reach(
    conn: Connection, guild_id: str, instant: datetime, zone: tzinfo = UTC
) -> None:
    mirror = await queries.get_mirror(conn, guild_id=guild_id)
    if mirror is None or instant < mirror.journal_since:
        begins = f"at {shown_in(zone, mirror.journal_since)}" if mirror else "later"
        raise Invalid(
            f"The timeline begins {begins}, so it does not reach {shown_in(zone, instant)}.",
            code="before_journal",
        )


async def state_at(tx: Transaction, guild_id: str, instant: datetime) -> GuildState:
    """The transaction must hold the guild's lock."""
    await require_reach(tx.conn, guild_id, instant)
    sections: Sections = {kind: {} for kind in TYPES}
    sections |= await load_sections(tx.conn, guild_id, tuple(TYPES))
    for entry in reversed(await entries_after(tx.conn, guild_id, instant)):
        if entry.kind == HOLDERS:
            give_back(sections["member"], entry.before)
        elif entry.before is None:
            sections[entry.kind].pop(entry.item_id, None)
        else:
            sections[entry.kind][entry.item_id] = entry.before
    sections["member"] = holding_only(sections["member"], sections["role"])
    return state_of(guild_id, sections)
