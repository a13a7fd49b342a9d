"""Snapshots as they are stored: one versioned document, with members and bans beside it."""

import asyncio
import logging
import zlib
from collections.abc import Sequence
from datetime import datetime
from typing import Literal
from uuid import UUID

import msgspec
from msgspec.structs import replace

from umbra_chassis.database import Transaction
from umbra_chassis.ids import new_id
from umbra_chassis.known_guilds import get_guild
from umbra_chassis.sql import Connection
from umbra_contracts.api.snapshots import Snapshot
from umbra_contracts.base import Locale
from umbra_contracts.entitlement import Limits
from umbra_contracts.errors import NotFound, TooLarge
from umbra_contracts.events.recovery import SnapshotCreated, SnapshotDeleted
from umbra_contracts.guild_state import Ban, GuildState, Member
from umbra_contracts.restore import Notice, SnapshotTrigger
from umbra_recovery.generated import snapshots as queries
from umbra_recovery.snapshot.binned import without_binned
from umbra_recovery.snapshot.document import Document, Packed, pack
from umbra_recovery.snapshot.overlays import without_overlays
from umbra_recovery.snapshot.retention import Terms
from umbra_recovery.snapshot.shortfalls import PASSING, shortfalls_of

log = logging.getLogger(__name__)

DropReason = Literal["requested", "replaced", "retention", "erased"]
_People = tuple[dict[str, Member] | None, dict[str, Ban] | None]


def _not_found(snapshot_id: UUID) -> NotFound:
    return NotFound(f"This server has no snapshot {snapshot_id}.", code="snapshot_not_found")


async def save(
    tx: Transaction,
    guild_id: str,
    state: GuildState,
    trigger: SnapshotTrigger,
    at: datetime,
    *,
    created_by: str | None = None,
    label: str | None = None,
    warnings: Sequence[Notice] | None = None,
    locale: Locale | None = None,
) -> Snapshot:
    """Saves a snapshot. Without `warnings` it lists what it lacks, in `locale` or the guild's."""
    if trigger != "import":
        state = await without_overlays(tx.conn, await without_binned(tx.conn, state, at), at)
    if warnings is None:
        locale = locale or (await get_guild(tx.conn, guild_id)).locale
        warnings = await shortfalls_of(tx.conn, state, locale)
    packed = await asyncio.to_thread(pack, state)
    return await save_packed(
        tx, guild_id, packed, trigger, at, created_by=created_by, label=label, warnings=warnings
    )


async def save_packed(
    tx: Transaction,
    guild_id: str,
    packed: Packed,
    trigger: SnapshotTrigger,
    at: datetime,
    *,
    created_by: str | None,
    label: str | None,
    warnings: Sequence[Notice],
) -> Snapshot:
    snapshot = Snapshot(
        id=new_id(),
        guild_id=guild_id,
        trigger=trigger,
        label=label and label.replace("\0", ""),
        created_at=at,
        created_by=created_by,
        size_bytes=len(packed.document) + len(packed.people),
        counts=packed.counts,
        warnings=list(warnings),
    )
    await queries.save_snapshot(
        tx.conn,
        id=snapshot.id,
        guild_id=guild_id,
        summary=snapshot,
        document=msgspec.Raw(packed.document),
        people=packed.people,
    )
    await tx.emit(
        SnapshotCreated(
            guild_id=guild_id, actor_id=created_by, snapshot_id=snapshot.id, trigger=trigger
        )
    )
    return snapshot


async def save_if_it_fits(
    tx: Transaction, state: GuildState, trigger: SnapshotTrigger, at: datetime
) -> Snapshot | None:
    """Saves an automatic snapshot.

    There is nobody to tell if it is too large, so that is logged.
    """
    try:
        return await save(tx, state.guild_id, state, trigger, at)
    except TooLarge as error:
        log.warning("Guild %s got no %s snapshot: %s", state.guild_id, trigger, error)
        return None


async def document_of(conn: Connection, guild_id: str, snapshot_id: UUID) -> bytes:
    document = await queries.get_snapshot_document(conn, guild_id=guild_id, id=snapshot_id)
    if document is None:
        raise _not_found(snapshot_id)
    return document


async def structure_of(conn: Connection, guild_id: str, snapshot_id: UUID) -> GuildState:
    """Loads a snapshot's state without its members and bans."""
    return msgspec.json.decode(await document_of(conn, guild_id, snapshot_id), type=Document).state


async def with_present_warnings(conn: Connection, snapshot: Snapshot, locale: Locale) -> Snapshot:
    """An image that it lacked when it was taken may have been saved since."""
    if snapshot.trigger == "import" or PASSING.isdisjoint(w.code for w in snapshot.warnings):
        return snapshot
    state = await structure_of(conn, snapshot.guild_id, snapshot.id)
    return replace(snapshot, warnings=await shortfalls_of(conn, state, locale))


async def load(conn: Connection, guild_id: str, snapshot_id: UUID) -> tuple[Snapshot, GuildState]:
    row = await queries.get_snapshot(conn, guild_id=guild_id, id=snapshot_id)
    if row is None:
        raise _not_found(snapshot_id)
    people = await asyncio.to_thread(zlib.decompress, row.people)
    members, bans = msgspec.json.decode(people, type=_People)
    state = msgspec.json.decode(row.document, type=Document).state
    return msgspec.json.decode(row.summary, type=Snapshot), replace(
        state, members=members, bans=bans
    )


async def newest_first(conn: Connection, guild_id: str) -> list[Snapshot]:
    rows = await queries.list_snapshots(conn, guild_id=guild_id)
    return [msgspec.json.decode(summary, type=Snapshot) for summary in rows]


async def summary_of(conn: Connection, guild_id: str, snapshot_id: UUID) -> Snapshot:
    for each in await newest_first(conn, guild_id):
        if each.id == snapshot_id:
            return each
    raise _not_found(snapshot_id)


async def latest_at(conn: Connection, guild_id: str, trigger: SnapshotTrigger) -> datetime | None:
    taken = await newest_first(conn, guild_id)
    return max((each.created_at for each in taken if each.trigger == trigger), default=None)


async def drop(
    tx: Transaction,
    guild_id: str,
    snapshot_id: UUID,
    reason: DropReason,
    actor_id: str | None = None,
) -> None:
    if not await queries.drop_snapshot(tx.conn, guild_id=guild_id, id=snapshot_id):
        raise _not_found(snapshot_id)
    await tx.emit(
        SnapshotDeleted(
            guild_id=guild_id, actor_id=actor_id, snapshot_id=snapshot_id, reason=reason
        )
    )


async def terms_of(conn: Connection, guild_id: str) -> Terms:
    stored = await queries.get_terms(conn, guild_id=guild_id)
    return msgspec.json.decode(stored, type=Terms) if stored else Terms(limits=Limits())
