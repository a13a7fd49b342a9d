"""Loads a guild for a request, and refuses a caller who may not make that request."""

from dataclasses import dataclass

from umbra_chassis.database import Database
from umbra_chassis.known_guilds import KnownGuild, get_guild
from umbra_contracts.base import Actor
from umbra_discord.access import Access, Standing
from umbra_guild import records
from umbra_guild.records import GuildRecord


@dataclass(frozen=True)
class GuildAccess:
    db: Database
    access: Access

    async def require(
        self, guild_id: str, actor: Actor, needed: Standing
    ) -> tuple[GuildRecord, KnownGuild, Standing]:
        async with self.db.connection() as conn:
            record = await records.existing(conn, guild_id)
            known = record.known(await get_guild(conn, guild_id))
        return record, known, await self.access.check(actor, known, needed)
