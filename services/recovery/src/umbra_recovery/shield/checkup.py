"""Adds to the checkup who can delete channels, and whether the shield holds."""

import asyncio
from contextlib import suppress

from umbra_chassis.known_factors import factor_ids_of
from umbra_chassis.known_guilds import KnownGuild
from umbra_contracts.errors import UmbraError
from umbra_contracts.guild_state import GuildSettings, GuildState, Member
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_discord.permissions import Permission
from umbra_recovery.antinuke.checkup.findings import DELETES_CHANNELS, Facts
from umbra_recovery.context import Context
from umbra_recovery.generated.shield import list_elevations_since, list_held_bots
from umbra_recovery.shield.exposure import Exposure
from umbra_recovery.shield.masks import reach_of
from umbra_recovery.shield.reading import with_mirrored_staff
from umbra_recovery.snapshot import overlays as stored
from umbra_recovery.structure.objects import name_of

_SENDS_A_BURST = DELETES_CHANNELS | int(Permission.MANAGE_GUILD)


async def add_facts(context: Context, guild: KnownGuild, facts: Facts) -> None:
    guild_id, bot_id = guild.guild_id, context.rest.bot_id
    async with context.db.connection() as conn:
        overlays = await stored.load(conn, guild_id)
        facts.owner_has_factor = bool(await factor_ids_of(conn, guild.owner_id or ""))
        facts.held_bots = [each.name for each in await list_held_bots(conn, guild_id=guild_id)]
        elevations = await list_elevations_since(conn, guild_id=guild_id, since=context.clock())
    facts.switches = {kind: overlay.status for kind, overlay in overlays.items()}
    facts.elevated = [each.name for each in elevations]
    lockdown = stored.active(overlays, "lockdown")
    facts.are_invites_open = lockdown is not None and lockdown.is_settled and not lockdown.paused_at
    if facts.roles is None:
        return
    shield, channels = stored.active(overlays, "shield"), facts.channels
    if shield:
        # The mirror may not have heard of the last writes yet.
        with suppress(DiscordRefused, UmbraError):
            channels = await context.rest.send(calls.list_channels(guild_id))
    state = GuildState(
        guild_id=guild_id,
        settings=GuildSettings(name="", owner_id=guild.owner_id),
        roles=dict(facts.roles),
        channels=dict(channels),
        members={bot_id: Member(id=bot_id, roles=tuple(facts.bot_roles))},
    )
    reach = reach_of(state, bot_id)
    if (staffed := await with_mirrored_staff(context, state)) is None:
        armed = [
            role
            for role in state.roles.values()
            if int(role.permissions) & _SENDS_A_BURST and role.id not in reach.own_ids
        ]
        facts.can_delete_channels = [
            role.name if role.id == guild_id else f"@{role.name}" for role in armed
        ]
        return
    spared = {*reach.own_ids, *(each.bot_id for each in (shield.options.bots if shield else ()))}
    ranking = await asyncio.to_thread(lambda: Exposure(staffed).ranking(spared))
    facts.can_delete_channels = [name_of(member) for member, power in ranking if power.channels]
    facts.knows_members = True
    facts.roles_out_of_reach = reach.above(staffed, _SENDS_A_BURST)
