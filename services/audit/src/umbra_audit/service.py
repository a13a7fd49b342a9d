"""Audit as a service: records every event once, and lists them."""

from pathlib import Path
from uuid import UUID

import msgspec

from umbra_audit.generated import entries, tables
from umbra_chassis.database import Transaction
from umbra_chassis.known_guilds import follow_guilds
from umbra_chassis.paging import page_of, read_cursor
from umbra_chassis.service import Runtime, Service
from umbra_contracts.api.audit import LIST_AUDIT, AuditEntry, AuditQuery
from umbra_contracts.base import Actor, Page
from umbra_contracts.errors import Forbidden
from umbra_contracts.events.base import Envelope
from umbra_discord.access import Access
from umbra_discord.rest import DiscordRest
from umbra_discord.settings import DiscordSettings


async def _record(tx: Transaction, event: Envelope) -> None:
    payload = msgspec.json.decode(event.payload)
    if "session_id" in payload:
        payload["session_id"] = "[masked]"
    await entries.record(
        tx.conn,
        event_id=event.id,
        event_type=event.event_type,
        producer=event.producer,
        guild_id=payload.get("guild_id"),
        actor_id=payload.get("actor_id"),
        aggregate_type=event.aggregate_type,
        aggregate_id=event.aggregate_id,
        occurred_at=event.occurred_at,
        payload=payload,
    )


def _entry(row: tables.EntriesRow) -> AuditEntry:
    fields = msgspec.structs.asdict(row) | {"payload": msgspec.json.decode(row.payload)}
    return msgspec.convert(fields, AuditEntry)


async def assemble(runtime: Runtime[DiscordSettings]) -> None:
    rest = await runtime.resources.enter_async_context(DiscordRest(runtime.settings, runtime.redis))
    access = Access(runtime.db, rest)

    async def find(query: AuditQuery, actor: Actor) -> Page[AuditEntry]:
        if not actor.is_operator:
            if query.guild_id is None:
                raise Forbidden("Name the server whose log you want.")
            await access.require(actor, query.guild_id)
        async with runtime.db.connection() as conn:
            rows = await entries.find(
                conn,
                after=read_cursor(query.cursor, UUID),
                guild_id=query.guild_id,
                actor_id=query.actor_id,
                event_type=query.event_type,
                since=query.since,
                until=query.until,
                newest_first=query.newest_first,
                most=query.limit + 1,
            )
        return page_of(rows, query.limit, item=_entry, cursor=lambda row: row.event_id)

    follow_guilds(runtime.events)
    runtime.events.on_every_event(_record)
    runtime.api.handle(LIST_AUDIT, find)


SERVICE = Service("audit", DiscordSettings, assemble, Path(__file__).parent / "migrations")
