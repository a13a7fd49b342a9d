"""Reads a guild's roles and channels, and the few members who matter to the shield."""

import asyncio
from collections.abc import Collection
from contextlib import suppress

from msgspec.structs import replace

from umbra_chassis.known_guilds import bot_not_in_guild, get_guild
from umbra_contracts.guild_state import GuildState, Member, OverwriteType
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_recovery.context import Context
from umbra_recovery.generated import mirror as mirror_queries
from umbra_recovery.generated.overlays import list_elevation_roles
from umbra_recovery.generated.shield import list_members_among
from umbra_recovery.shield.exposure import armed_ids
from umbra_recovery.shield.masks import Reach, reach_of
from umbra_recovery.snapshot import overlays
from umbra_recovery.structure.objects import decode
from umbra_recovery.sync.current_state import read_now
from umbra_recovery.sync.mirror import Mirror, is_synced


async def read_structure(context: Context, guild_id: str, *user_ids: str) -> GuildState:
    """Reads roles and channels from Discord. The only members are Umbra and those of `user_ids`."""
    rest = context.rest

    async def member(user_id: str) -> Member | None:
        with suppress(DiscordRefused):
            return await rest.send(calls.get_member(guild_id, user_id), urgent=True)
        return None

    try:
        guild, channels, people = await asyncio.gather(
            rest.send(calls.get_guild(guild_id), urgent=True),
            rest.send(calls.list_channels(guild_id), urgent=True),
            asyncio.gather(*map(member, {rest.bot_id, *user_ids})),
        )
    except DiscordRefused as refusal:
        if refusal.means_bot_is_absent:
            raise bot_not_in_guild(guild_id) from None
        raise
    return GuildState(
        guild_id=guild_id,
        settings=guild.settings,
        roles=dict(guild.roles),
        channels=dict(channels),
        members={each.id: each for each in people if each},
    )


async def read_with_staff(context: Context, mirror: Mirror, guild_id: str) -> GuildState:
    """Reads the guild. The only members are bots, and those who hold power or have an overwrite."""
    state = await read_now(context, mirror, guild_id, with_the_rest=False)
    async with context.db.connection() as conn:
        own = await overlays.without_overlays(conn, replace(state, members=None))
    subjects = _subjects(state) | _subjects(own)
    members = {
        i: member
        for i, member in (state.members or {}).items()
        if member.bot
        or i in subjects
        or guild_id in subjects
        or not subjects.isdisjoint(member.roles)
    }
    return GuildState(
        guild_id=guild_id,
        settings=state.settings,
        roles=state.roles,
        channels=state.channels,
        hidden_channel_ids=state.hidden_channel_ids,
        members=None if state.members is None else members,
    )


async def with_mirrored_staff(
    context: Context, state: GuildState, also: Collection[str] = ()
) -> GuildState | None:
    """Adds the mirror's members who hold power in that state.

    Returns None if there is no mirror.
    """
    guild_id, subjects = state.guild_id, {*armed_ids(state), *also}
    async with context.db.connection() as conn:
        is_live = is_synced(await get_guild(conn, guild_id))
        if not is_live or await mirror_queries.get_mirror(conn, guild_id=guild_id) is None:
            return None
        bodies = await list_members_among(
            conn,
            guild_id=guild_id,
            is_everyone=guild_id in subjects,
            user_ids=[*subjects - state.roles.keys()],
            role_ids=[*subjects & state.roles.keys()],
        )
    members = {member.id: member for member in (decode("member", each) for each in bodies)}
    return replace(state, members=members | (state.members or {}))


async def reach_now(context: Context, state: GuildState) -> Reach:
    """Like `reach_of`, but the role of a running elevation counts as Umbra's own."""
    async with context.db.connection() as conn:
        elevations = await list_elevation_roles(conn, guild_id=state.guild_id)
    reach = reach_of(state, context.rest.bot_id)
    return reach._replace(own_ids=reach.own_ids | {e.role_id for e in elevations if e.is_open})


def _subjects(state: GuildState) -> set[str]:
    overwrites = (o for each in state.channels.values() for o in each.permission_overwrites)
    return armed_ids(state) | {each.id for each in overwrites if each.type == OverwriteType.MEMBER}
