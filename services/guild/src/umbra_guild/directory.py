"""Shows and lists guilds, marks one as deleted, and erases its data on request."""

from dataclasses import dataclass

from umbra_chassis.database import Database
from umbra_chassis.paging import page_of
from umbra_chassis.proofs import Proofs
from umbra_chassis.sql import Connection
from umbra_contracts.api.guild import ERASE_GUILD_DATA, AccessLevel, Guild, GuildQuery
from umbra_contracts.base import Actor, Empty, GuildRef, Page
from umbra_contracts.errors import Conflict, Forbidden, Unauthorized
from umbra_discord.access import Standing, require_known_owner
from umbra_guild import records
from umbra_guild.access import GuildAccess
from umbra_guild.generated import guilds
from umbra_guild.installations import uninstall
from umbra_guild.records import GuildRecord

_LEVELS: dict[Standing, AccessLevel] = {Standing.OWNER: "owner", Standing.DELEGATE: "delegate"}


async def _shown(
    conn: Connection, record: GuildRecord, standing: Standing, has_login: bool
) -> Guild:
    profile = record.profile
    return Guild(
        id=record.id,
        guild_id=record.guild_id,
        name=profile.name,
        icon_hash=profile.icon_hash,
        slug=profile.slug,
        owner_discord_id=profile.owner_discord_id,
        owner_user_id=await guilds.get_user_id(conn, discord_user_id=profile.owner_discord_id),
        status=record.status,
        bot_installed_at=record.bot_installed_at,
        bot_removed_at=record.bot_removed_at,
        config=profile.config,
        access=_LEVELS.get(standing, "manager"),
        has_login=has_login,
    )


@dataclass(frozen=True)
class Directory:
    db: Database
    access: GuildAccess
    proofs: Proofs
    has_login: bool

    async def get(self, ref: GuildRef, actor: Actor) -> Guild:
        record, _, standing = await self.access.require(ref.guild_id, actor, Standing.MANAGER)
        async with self.db.connection() as conn:
            return await _shown(conn, record, standing, self.has_login)

    async def list(self, query: GuildQuery, actor: Actor) -> Page[Guild]:
        """A page may be short, since a guild that the caller may no longer see is left out."""
        after, most = query.cursor or "", query.limit + 1
        async with self.db.connection() as conn:
            if actor.is_operator and not query.guild_ids:
                rows = await guilds.list_all_after(conn, after=after, most=most)
            else:
                rows = await guilds.list_named_or_owned(
                    conn, after=after, guild_ids=query.guild_ids, owner_id=actor.user_id, most=most
                )
        page = page_of(rows, query.limit, item=records.from_row, cursor=lambda row: row.guild_id)
        shown = []
        for record in page.items:
            try:
                shown.append(await self.get(GuildRef(guild_id=record.guild_id), actor))
            except (Forbidden, Unauthorized):
                continue
        return Page(items=shown, next_cursor=page.next_cursor)

    async def mark_deleted(self, ref: GuildRef, actor: Actor) -> Guild:
        async with self.db.transaction(ref.guild_id) as tx:
            record = await records.existing(tx.conn, ref.guild_id)
            if record.status == "active":
                raise Conflict("Umbra is still in that server, so it is not deleted.")
            await uninstall.delete(tx, record)
        return await self.get(ref, actor)

    async def erase(self, ref: GuildRef, actor: Actor) -> Empty:
        _, known, _ = await self.access.require(ref.guild_id, actor, Standing.OWNER)
        require_known_owner(actor, known)
        await self.proofs.require(actor, known, ERASE_GUILD_DATA, ref, "erase_data")
        async with self.db.transaction(ref.guild_id) as tx:
            reason: uninstall.ErasureReason = "operator" if actor.is_operator else "owner"
            await uninstall.erase(tx, ref.guild_id, reason, actor.user_id)
        return Empty()
