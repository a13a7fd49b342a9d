"""Asks Discord whether Umbra is in a guild, and records and publishes what has changed."""

from datetime import datetime
from typing import Any

from msgspec.structs import replace

from umbra_chassis.database import Database, Transaction
from umbra_chassis.ids import new_id
from umbra_contracts.errors import Unavailable
from umbra_contracts.events import guild as events
from umbra_contracts.guild_config import GuildProfile
from umbra_contracts.guild_state import Member
from umbra_discord import calls
from umbra_discord.audit_log import who_added
from umbra_discord.errors import Code, DiscordRefused
from umbra_discord.payloads import Guild, was_read
from umbra_discord.payloads.people import permissions_were_read
from umbra_discord.permissions import lacking_for_umbra, permission_names
from umbra_discord.rest import DiscordRest
from umbra_guild import records
from umbra_guild.generated import guilds
from umbra_guild.installations import uninstall
from umbra_guild.records import GuildRecord
from umbra_guild.slugs import slug_from_name

_PROFILE_FIELDS = {
    "name": "name",
    "owner_discord_id": "owner_id",
    "icon_hash": "icon",
    "preferred_locale": "preferred_locale",
    "system_channel_id": "system_channel_id",
}


async def verify(db: Database, rest: DiscordRest, guild_id: str) -> None:
    now = db.clock()
    try:
        guild = await rest.send(calls.get_guild(guild_id))
        bot = await rest.send(calls.get_member(guild_id, rest.bot_id))
    except DiscordRefused as refusal:
        if not refusal.means_bot_is_absent:
            raise
        async with db.transaction(guild_id) as tx:
            old = await records.load(tx.conn, guild_id)
            if old and old.observed_at <= now:
                unknown = refusal.code == Code.UNKNOWN_GUILD
                await uninstall.note_absence(tx, old, now, unknown=unknown)
        return
    joined_at = bot.joined_at
    async with db.connection() as conn:
        is_new = is_new_install(await records.load(conn, guild_id), joined_at)
    installer = await who_added(rest, guild_id, rest.bot_id) if is_new else None
    async with db.transaction(guild_id) as tx:
        old = await records.load(tx.conn, guild_id)
        if old and old.observed_at > now:
            return
        if old and old.status == "active" and is_new_install(old, joined_at):
            await uninstall.remove(tx, old, now)
        installed_at = old.bot_installed_at if old and not is_new_install(old, joined_at) else None
        new = GuildRecord(
            id=old.id if old else new_id(),
            guild_id=guild_id,
            status="active",
            profile=await _profile(tx, old, guild),
            bot_installed_at=installed_at or joined_at or now,
            bot_removed_at=None,
            observed_at=now,
        )
        await records.save(tx.conn, new)
        if is_new_install(old, joined_at):
            await tx.emit(_installed(old, new, installer, guild, bot))
        if old and old.profile != new.profile:
            await tx.emit(await _changed(tx, old, new))


def is_new_install(old: GuildRecord | None, joined_at: datetime | None) -> bool:
    if old is None or old.status != "active":
        return True
    return joined_at is not None and joined_at > old.bot_installed_at


def profile_facts(guild: Guild) -> dict[str, Any]:
    """Leaves out the fields that could not be read, so that their stored values stay."""
    settings = guild.settings
    return {
        fact: getattr(settings, field)
        for fact, field in _PROFILE_FIELDS.items()
        if was_read(settings, field)
    }


async def _profile(tx: Transaction, old: GuildRecord | None, guild: Guild) -> GuildProfile:
    facts = profile_facts(guild)
    owner_id = facts.get("owner_discord_id")
    if old is None:
        if owner_id is None:
            raise Unavailable("Discord did not say who owns the guild.")
        name = facts.setdefault("name", guild.id)
        return GuildProfile(slug=await slug_from_name(tx, guild.id, name), **facts)
    if owner_id not in (None, old.profile.owner_discord_id):
        # The former owner chose whom to trust, so the new owner starts with nobody.
        facts["config"] = replace(
            old.profile.config,
            delegate_user_ids=[],
            antinuke_trusted_user_ids=[],
            antinuke_trusted_role_ids=[],
            antinuke_allowances=[],
            lockdown_role_id=None,
        )
    return replace(old.profile, **facts)


def _installed(
    old: GuildRecord | None, new: GuildRecord, by: str | None, guild: Guild, bot: Member
) -> events.BotInstalled:
    is_known = permissions_were_read(guild.id, guild.roles, bot)
    lacking = lacking_for_umbra(guild.id, guild.roles, bot.roles) if is_known else 0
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


async def _changed(tx: Transaction, old: GuildRecord, new: GuildRecord) -> events.GuildProfileEvent:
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
