"""Gathers what a checkup judges, from Discord, the bot and the mirror."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress

from msgspec.structs import replace

from umbra_chassis.known_guilds import KnownGuild
from umbra_contracts.errors import NotFound, Unavailable
from umbra_discord import calls
from umbra_discord.errors import Code, DiscordRefused
from umbra_discord.rest import DiscordRest
from umbra_recovery.antinuke.checkup.findings import Facts
from umbra_recovery.context import Context
from umbra_recovery.generated import protection as queries
from umbra_recovery.generated.incidents import get_watch_start
from umbra_recovery.generated.mirror import get_mirror
from umbra_recovery.snapshot import damage, store
from umbra_recovery.snapshot.retention import supersedes
from umbra_recovery.sync import journal
from umbra_recovery.sync.heartbeats import is_beating
from umbra_recovery.sync.mirror import Mirror, is_synced

MoreFacts = Callable[[KnownGuild, Facts], Awaitable[None]]
"""Adds the facts about the shield, which is a layer above anti-nuke."""


async def gather_facts(
    context: Context, mirror: Mirror, guild: KnownGuild, add_more: MoreFacts
) -> Facts:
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
        facts.hears_events = facts.hears_events and await is_beating(conn, guild_id)
        good = damage.last_good(await damage.judged(context, conn, guild_id))
        facts.has_snapshot = good is not None
        facts.channels = channels = await journal.load_section(conn, guild_id, "channel")
        if good and is_mirrored and facts.roles is not None:
            with suppress(NotFound):
                was = await store.structure_of(conn, guild_id, good.id)
                now = replace(was, roles=dict(facts.roles), channels=channels)
                facts.lacks_much = not supersedes(now, was)
        blocker_id = await queries.get_dm_blocker(conn, guild_id=guild_id)
        chosen = guild.config.notification_channel_id
        has_channel = chosen is not None and (chosen in channels or not is_mirrored)
        facts.reaches_owner = has_channel or blocker_id is None or blocker_id != guild.owner_id
    await add_more(guild, facts)
    return facts


async def _lacks_2fa(rest: DiscordRest, guild_id: str) -> bool:
    """Finds out by unbanning Umbra, which changes nothing but is refused as containment is."""
    try:
        await rest.send(calls.unban(guild_id, rest.bot_id))
    except DiscordRefused as refusal:
        if refusal.code == Code.MISSING_PERMISSIONS:
            return (await rest.send(calls.get_own_user())).mfa_enabled is False
        return refusal.code == Code.NEEDS_2FA
    return False
