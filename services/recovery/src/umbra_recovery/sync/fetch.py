"""Reads a whole guild from Discord."""

import asyncio
from collections.abc import Collection
from typing import Any

from msgspec.structs import replace

from umbra_chassis.known_guilds import bot_not_in_guild
from umbra_contracts.guild_state import GuildState
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_discord.payloads import Guild, Listing
from umbra_discord.permissions import Permission, guild_permissions
from umbra_discord.rest import DiscordRest
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.kinds.kind import Kind


async def fetch_state(
    rest: DiscordRest, guild_id: str, known_ids: Collection[str], *, with_people: bool = True
) -> GuildState:
    """Discord leaves hidden channels out silently, so those known before are asked after."""
    guild = await _get_guild(rest, guild_id)
    kinds = [k for k in KINDS.values() if not k.is_single and (with_people or not k.is_people)]
    listings = await asyncio.gather(*(_list(rest, guild, kind) for kind in kinds))
    sections = {kind.name: listed for kind, listed in zip(kinds, listings, strict=True)}
    if None in listings:
        # A kick meanwhile must not be taken for a missing permission.
        await _get_guild(rest, guild_id)
    if sections["channel"] is None:
        raise bot_not_in_guild(guild_id)
    known = {name: listed for name, listed in sections.items() if listed is not None}
    parts: dict[str, Any] = {KINDS[name].section: dict(listed) for name, listed in known.items()}
    state = GuildState(
        guild_id=guild_id,
        settings=guild.settings,
        incomplete_kinds=tuple(name for name, listed in known.items() if not listed.is_whole),
        **parts,
    )
    bot = (state.members or {}).get(rest.bot_id)
    own_roles = [r.id for r in state.roles.values() if r.tags.get("bot_id") == rest.bot_id]
    held = guild_permissions(guild_id, state.roles, bot.roles if bot else own_roles)
    if held & Permission.ADMINISTRATOR:
        return state
    missing = sorted(set(known_ids) - state.channels.keys())
    return replace(state, hidden_channel_ids=tuple([i for i in missing if await _exists(rest, i)]))


async def _get_guild(rest: DiscordRest, guild_id: str) -> Guild:
    try:
        return await rest.send(calls.get_guild(guild_id))
    except DiscordRefused as refusal:
        if refusal.means_bot_is_absent:
            raise bot_not_in_guild(guild_id) from None
        raise


async def _list(rest: DiscordRest, guild: Guild, kind: Kind[Any]) -> Listing[Any] | None:
    """None if the bot may not."""
    if (listed := kind.listed_in(guild)) is not None:
        return listed
    try:
        return await rest.send(kind.list_call(guild.id))
    except DiscordRefused as refusal:
        if refusal.status in (403, 404):
            return None
        raise


async def _exists(rest: DiscordRest, channel_id: str) -> bool:
    try:
        await rest.send(calls.get_channel(channel_id))
    except DiscordRefused as refusal:
        return refusal.status != 404
    return True
