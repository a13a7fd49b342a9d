"""A guild as this service stores it."""

from datetime import datetime
from uuid import UUID

import msgspec

from umbra_chassis.sql import Connection
from umbra_contracts.api.guild import GuildStatus
from umbra_contracts.base import Model
from umbra_contracts.guild_config import GuildProfile
from umbra_guild.generated import guilds


class Record(Model):
    id: UUID
    guild_id: str
    status: GuildStatus
    profile: GuildProfile
    bot_installed_at: datetime
    bot_removed_at: datetime | None
    observed_at: datetime


async def load(conn: Connection, guild_id: str) -> Record | None:
    if (row := await guilds.get(conn, guild_id=guild_id)) is None:
        return None
    fields = msgspec.structs.asdict(row) | {"profile": msgspec.json.decode(row.profile)}
    return msgspec.convert(fields, Record)


async def save(conn: Connection, record: Record) -> None:
    await guilds.save(conn, slug=record.profile.slug, **msgspec.structs.asdict(record))
