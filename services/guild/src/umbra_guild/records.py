"""A guild as this service stores it."""

from dataclasses import replace
from datetime import datetime
from uuid import UUID

import msgspec

from umbra_chassis.database import Transaction
from umbra_chassis.known_guilds import KnownGuild, bot_not_in_guild
from umbra_chassis.sql import Connection
from umbra_contracts.api.guild import GuildStatus
from umbra_contracts.base import Model
from umbra_contracts.events.base import Envelope
from umbra_contracts.events.identity import IdentityEvent, UserErased
from umbra_contracts.guild_config import GuildProfile
from umbra_guild.generated import guilds, tables


class GuildRecord(Model):
    id: UUID
    guild_id: str
    status: GuildStatus
    profile: GuildProfile
    bot_installed_at: datetime
    bot_removed_at: datetime | None
    observed_at: datetime
    unknown_since: datetime | None = None
    erased_for_absence: bool = False

    def known(self, followed: KnownGuild) -> KnownGuild:
        """The status and profile in `known_guilds` trail this service's own table."""
        return replace(followed, status=self.status, status_since=None, profile=self.profile)


def from_row(row: tables.GuildsRow) -> GuildRecord:
    fields = msgspec.structs.asdict(row) | {"profile": msgspec.json.decode(row.profile)}
    return msgspec.convert(fields, GuildRecord)


async def load(conn: Connection, guild_id: str) -> GuildRecord | None:
    row = await guilds.get(conn, guild_id=guild_id)
    return from_row(row) if row else None


async def existing(conn: Connection, guild_id: str) -> GuildRecord:
    if record := await load(conn, guild_id):
        return record
    raise bot_not_in_guild(guild_id)


async def save(conn: Connection, record: GuildRecord) -> None:
    await guilds.save(conn, slug=record.profile.slug, **msgspec.structs.asdict(record))


async def note_user(tx: Transaction, event: IdentityEvent, _: Envelope) -> None:
    await guilds.save_user(tx.conn, discord_user_id=event.discord_user_id, user_id=event.user_id)


async def forget_user(tx: Transaction, event: UserErased, _: Envelope) -> None:
    await guilds.delete_user(tx.conn, discord_user_id=event.discord_user_id)
