"""Marks a guild as removed when Umbra leaves it, later as deleted, and at last erases it."""

from datetime import datetime, timedelta
from typing import Literal

from msgspec.structs import replace

from umbra_chassis.database import Database, Transaction
from umbra_contracts.events.guild import BotKicked, GuildDataErased, GuildDeleted
from umbra_guild import records
from umbra_guild.generated import (
    attacks,
    authorizations,
    guilds,
    member_restores,
    members,
    replacements,
)
from umbra_guild.records import GuildRecord

ErasureReason = Literal["absence", "owner", "operator"]

# Discord may also answer Unknown Guild after a kick, so the owner gets time to add Umbra again.
UNKNOWN_UNTIL_DELETED = timedelta(days=7)
ABSENT_UNTIL_ERASED = timedelta(days=90)


async def remove(tx: Transaction, record: GuildRecord, now: datetime) -> GuildRecord:
    removed = replace(record, status="removed", bot_removed_at=now, observed_at=now)
    await records.save(tx.conn, removed)
    await tx.emit(BotKicked(guild_id=record.guild_id, profile=record.profile))
    return removed


async def note_absence(
    tx: Transaction, record: GuildRecord, now: datetime, *, unknown: bool
) -> None:
    if record.status == "active":
        record = await remove(tx, record, now)
    since = (record.unknown_since or now) if unknown else None
    record = replace(record, observed_at=now, unknown_since=since)
    await records.save(tx.conn, record)
    if since and now - since >= UNKNOWN_UNTIL_DELETED:
        await delete(tx, record)


async def delete(tx: Transaction, record: GuildRecord) -> None:
    if record.status == "removed":
        await records.save(tx.conn, replace(record, status="deleted"))
        await tx.emit(GuildDeleted(guild_id=record.guild_id, profile=record.profile))


async def erase(
    tx: Transaction, guild_id: str, reason: ErasureReason, actor_id: str | None = None
) -> None:
    await member_restores.delete_jobs(tx.conn, guild_id=guild_id)
    await authorizations.delete_only_used_by(tx.conn, guild_id=guild_id)
    await members.delete_of_guild(tx.conn, guild_id=guild_id)
    await replacements.erase_guild(tx.conn, guild_id=guild_id)
    await attacks.delete_attacks(tx.conn, guild_id=guild_id)
    await tx.emit(GuildDataErased(actor_id=actor_id, guild_id=guild_id, reason=reason))


async def erase_long_absent(db: Database) -> None:
    before = db.clock() - ABSENT_UNTIL_ERASED
    async with db.connection() as conn:
        due = await guilds.list_due_for_erasure(conn, before=before)
    for guild_id in due:
        async with db.transaction(guild_id) as tx:
            record = await records.existing(tx.conn, guild_id)
            removed_at = record.bot_removed_at
            if removed_at and removed_at < before and not record.erased_for_absence:
                await records.save(tx.conn, replace(record, erased_for_absence=True))
                await erase(tx, guild_id, "absence")
