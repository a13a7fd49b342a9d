"""Gathers what a checkup judges, from Discord, the bot and the mirror."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress

from msgspec.structs import replace

from umbra_chassis.known_guilds import KnownGuild
from umbra_chassis.sql import Connection
from umbra_contracts.errors import NotFound, Unavailable
from umbra_contracts.guild_state import Role
from umbra_discord import calls
from umbra_discord.errors import Code, DiscordRefused
from umbra_discord.permissions import Permission
from umbra_discord.rest import DiscordRest
from umbra_recovery.antinuke.checkup.findings import DELETES_CHANNELS, Facts
from umbra_recovery.context import Context
from umbra_recovery.generated import protection as queries
from umbra_recovery.generated.incidents import get_watch_start
from umbra_recovery.generated.mirror import get_mirror
from umbra_recovery.snapshot import damage, store
from umbra_recovery.snapshot.retention import supersedes
from umbra_recovery.sync import journal
from umbra_recovery.sync.mirror import Mirror, is_synced

_NAMES_FETCHED = 10


async def gather_facts(context: Context, mirror: Mirror, guild: KnownGuild) -> Facts:
    facts, rest, guild_id = Facts(), context.rest, guild.guild_id
    if guild.status != "active":
        return facts
    try:
        live, bot, facts.hears_events = await asyncio.gather(
            rest.send(calls.get_guild(guild_id)),
            rest.send(calls.get_member(guild_id, rest.bot_id)),
            mirror.is_hearing(guild_id),
        )
        facts.roles, facts.bot_roles = live.roles, bot.roles
        facts.is_locked_by_2fa = bool(live.settings.mfa_level) and await _lacks_2fa(rest, guild_id)
    except (DiscordRefused, Unavailable):
        facts.hears_events = await mirror.is_hearing(guild_id)
    async with context.db.connection() as conn:
        is_mirrored = is_synced(guild) and await get_mirror(conn, guild_id=guild_id) is not None
        facts.is_watching = (
            is_mirrored and await get_watch_start(conn, guild_id=guild_id) is not None
        )
        good = damage.last_good(await damage.judged(context, conn, guild_id))
        facts.has_snapshot = good is not None
        channels = (await journal.load_sections(conn, guild_id, ["channel"])).get("channel", {})
        if good and is_mirrored and facts.roles is not None:
            with suppress(NotFound):
                was = await store.structure_of(conn, guild_id, good.id)
                now = replace(was, roles=dict(facts.roles), channels=channels)
                facts.lacks_much = not supersedes(now, was)
        blocker_id = await queries.get_dm_blocker(conn, guild_id=guild_id)
        chosen = guild.config.notification_channel_id
        has_channel = chosen is not None and (chosen in channels or not is_mirrored)
        facts.reaches_owner = has_channel or blocker_id is None or blocker_id != guild.owner_id
        if facts.roles is not None:
            overwrites = [o for each in channels.values() for o in each.permission_overwrites]
            by_overwrite = {o.id for o in overwrites if int(o.allow) & Permission.MANAGE_CHANNELS}
            spared = [rest.bot_id, guild.owner_id or ""]
            await _add_bursters(
                conn, facts, facts.roles, guild_id, by_overwrite, spared, is_mirrored
            )
    return facts


async def _lacks_2fa(rest: DiscordRest, guild_id: str) -> bool:
    """Lifting a ban of Umbra itself changes nothing, and is refused as containment would be."""
    try:
        await rest.send(calls.unban(guild_id, rest.bot_id))
    except DiscordRefused as refusal:
        if refusal.code == Code.MISSING_PERMISSIONS:
            return (await rest.send(calls.get_own_user())).mfa_enabled is False
        return refusal.code == Code.NEEDS_2FA
    return False


async def _add_bursters(
    conn: Connection,
    facts: Facts,
    roles: Mapping[str, Role],
    guild_id: str,
    by_overwrite: set[str],
    spared: list[str],
    is_mirrored: bool,
) -> None:
    armed = [
        role
        for role in roles.values()
        if (int(role.permissions) & DELETES_CHANNELS or role.id in by_overwrite)
        and role.tags.get("bot_id") not in spared
    ]
    if not is_mirrored:
        facts.bursters = [role.name if role.id == guild_id else f"@{role.name}" for role in armed]
        facts.burster_count = len(armed)
        return
    rows = await queries.list_holders(
        conn,
        guild_id=guild_id,
        role_ids=[role.id for role in armed],
        user_ids=list(by_overwrite),
        is_everyone=any(role.id == guild_id for role in armed),
        spared_ids=spared,
        most=_NAMES_FETCHED,
    )
    facts.bursters = [row.name for row in rows]
    facts.burster_count = rows[0].total if rows else 0
