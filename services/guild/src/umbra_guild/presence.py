"""Asks Discord whether Umbra is in a guild, and records and publishes what has changed."""

from datetime import datetime
from typing import Any

from msgspec.structs import replace

from umbra_chassis.database import Database, Transaction
from umbra_chassis.ids import new_id
from umbra_contracts.events import guild as events
from umbra_contracts.guild_config import GuildProfile
from umbra_discord.audit_log import who_added
from umbra_discord.errors import Code, DiscordRefused
from umbra_discord.permissions import (
    lacking_for_umbra,
    permission_names,
    roles_by_id,
)
from umbra_discord.rest import DiscordRest
from umbra_guild import absence, records
from umbra_guild.generated import guilds
from umbra_guild.records import Record
from umbra_guild.slugs import slug_from_name


async def verify(db: Database, rest: DiscordRest, guild_id: str) -> None:
    now = db.clock()
    try:
        guild = await rest.get(f"/guilds/{guild_id}")
        bot = await rest.get(f"/guilds/{guild_id}/members/{rest.bot_id}")
    except DiscordRefused as refusal:
        if not refusal.means_bot_is_absent:
            raise
        async with db.transaction(guild_id) as tx:
            old = await records.load(tx.conn, guild_id)
            if old and old.observed_at <= now:
                unknown = refusal.code == Code.UNKNOWN_GUILD
                await absence.note_absence(tx, old, now, unknown=unknown)
        return
    joined_at = datetime.fromisoformat(bot["joined_at"])
    async with db.connection() as conn:
        is_new = is_new_install(await records.load(conn, guild_id), joined_at)
    installer = await who_added(rest, guild_id, rest.bot_id) if is_new else None
    async with db.transaction(guild_id) as tx:
        old = await records.load(tx.conn, guild_id)
        if old and old.observed_at > now:
            return
        if old and old.status == "active" and is_new_install(old, joined_at):
            await absence.remove(tx, old, now)
        new = Record(
            id=old.id if old else new_id(),
            guild_id=guild_id,
            status="active",
            profile=await _profile(tx, old, guild),
            bot_installed_at=joined_at,
            bot_removed_at=None,
            observed_at=now,
        )
        await records.save(tx.conn, new)
        if is_new_install(old, joined_at):
            await tx.emit(_installed(old, new, installer, guild, bot))
        if old and old.profile != new.profile:
            await tx.emit(await _changed(tx, old, new))


def is_new_install(old: Record | None, joined_at: datetime) -> bool:
    return old is None or old.status != "active" or old.bot_installed_at != joined_at


def profile_facts(guild: dict[str, Any]) -> dict[str, Any]:
    return {
        "name": guild["name"],
        "owner_discord_id": guild["owner_id"],
        "icon_hash": guild["icon"],
        "preferred_locale": guild["preferred_locale"],
        "system_channel_id": guild["system_channel_id"],
    }


async def _profile(tx: Transaction, old: Record | None, guild: dict[str, Any]) -> GuildProfile:
    facts = profile_facts(guild)
    if old is None:
        return GuildProfile(slug=await slug_from_name(tx, guild["id"], guild["name"]), **facts)
    if old.profile.owner_discord_id != guild["owner_id"]:
        # The old owner named them, and the new one has not.
        facts["config"] = replace(old.profile.config, delegate_user_ids=[])
    return replace(old.profile, **facts)


def _installed(
    old: Record | None, new: Record, by: str | None, guild: dict[str, Any], bot: dict[str, Any]
) -> events.BotInstalled:
    lacking = lacking_for_umbra(new.guild_id, roles_by_id(guild["roles"]), bot["roles"])
    return events.BotInstalled(
        actor_id=by,
        guild_id=new.guild_id,
        discord_guild_id=new.guild_id,
        profile=new.profile,
        installer_user_id=by or new.profile.owner_discord_id,
        reinstalled=old is not None,
        was_deleted=old is not None and old.status == "deleted",
        missing_permissions=permission_names(lacking),
    )


async def _changed(tx: Transaction, old: Record, new: Record) -> events.GuildProfileEvent:
    before, after = old.profile.owner_discord_id, new.profile.owner_discord_id
    if before == after:
        return events.GuildProfileUpdated(guild_id=new.guild_id, profile=new.profile)
    return events.GuildOwnerChanged(
        guild_id=new.guild_id,
        profile=new.profile,
        old_discord_id=before,
        new_discord_id=after,
        old_owner_id=await guilds.get_user_id(tx.conn, discord_user_id=before),
        new_owner_id=await guilds.get_user_id(tx.conn, discord_user_id=after),
    )
