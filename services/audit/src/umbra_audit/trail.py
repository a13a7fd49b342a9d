"""Writes each event to the trail once, and reads the trail for those who may."""

from dataclasses import dataclass
from functools import partial
from uuid import UUID

import msgspec

from umbra_audit import formats
from umbra_audit.generated import entries, tables
from umbra_audit.masking import as_seen_by, without_secrets
from umbra_chassis.database import Database, Transaction
from umbra_chassis.paging import bad_cursor, page_of, read_cursor
from umbra_contracts.api.audit import AuditEntry, AuditQuery, ExportChunk, ExportQuery
from umbra_contracts.base import Actor, Page
from umbra_contracts.errors import Forbidden
from umbra_contracts.events.base import Envelope
from umbra_discord.access import Access


async def record(tx: Transaction, event: Envelope) -> None:
    payload = without_secrets(msgspec.json.decode(event.payload))
    # An event about a user alone, such as a login, is that user's doing.
    subject_id = None if "guild_id" in payload else payload.get("discord_user_id")
    await entries.record(
        tx.conn,
        event_id=event.id,
        event_type=event.event_type,
        producer=event.producer,
        guild_id=payload.get("guild_id"),
        actor_id=payload.get("actor_id") or subject_id,
        aggregate_type=event.aggregate_type,
        aggregate_id=event.aggregate_id,
        occurred_at=event.occurred_at,
        payload=payload,
    )


def _entry(reader: Actor, row: tables.EntriesRow) -> AuditEntry:
    payload = as_seen_by(reader, msgspec.json.decode(row.payload))
    return msgspec.convert(msgspec.structs.asdict(row) | {"payload": payload}, AuditEntry)


@dataclass(frozen=True)
class Trail:
    db: Database
    access: Access

    async def find(self, query: AuditQuery, actor: Actor) -> Page[AuditEntry]:
        if not actor.is_operator:
            if query.guild_id is None:
                raise Forbidden("Name the server whose log you want.")
            await self.access.require(actor, query.guild_id)
        find = entries.find_newest_first if query.newest_first else entries.find_oldest_first
        async with self.db.connection() as conn:
            seen = None
            if last_id := read_cursor(query.cursor, UUID):
                seen = await entries.get_position(conn, event_id=last_id)
                if seen is None:
                    raise bad_cursor()
            rows = await find(
                conn,
                guild_id=query.guild_id,
                actor_id=query.actor_id,
                event_type=query.event_type,
                since=query.since,
                until=query.until,
                seen_at=seen.occurred_at if seen else None,
                seen_number=seen.number if seen else 0,
                most=query.limit + 1,
            )
        return page_of(rows, query.limit, item=partial(_entry, actor), cursor=lambda r: r.event_id)

    async def export(self, query: ExportQuery, actor: Actor) -> ExportChunk:
        page = await self.find(query, actor)
        if query.format == "csv":
            text = formats.as_csv(page.items, with_heading=query.cursor is None)
        else:
            text = formats.as_json_lines(page.items)
        return ExportChunk(text=text, next_cursor=page.next_cursor)
