"""Asks Discord which of the permissions that Umbra needs are missing in a guild."""

from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_discord.payloads.people import permissions_were_read
from umbra_discord.permissions import lacking_for_umbra, permission_names
from umbra_discord.rest import DiscordRest


async def missing_permissions(rest: DiscordRest, guild_id: str) -> list[str]:
    """Those that are known to be missing."""
    try:
        roles = await rest.send(calls.list_roles(guild_id))
        own = await rest.send(calls.get_member(guild_id, rest.bot_id))
    except DiscordRefused:
        return []
    if not permissions_were_read(guild_id, roles, own):
        return []
    return permission_names(lacking_for_umbra(guild_id, roles, own.roles))
