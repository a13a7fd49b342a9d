"""What Discord says of a guild now: where a message can go, and what Umbra may do there."""

from collections.abc import AsyncIterator
from contextlib import suppress

from umbra_contracts.guild_config import GuildProfile
from umbra_contracts.guild_state import Channel, ChannelType
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused, DiscordUnavailable
from umbra_discord.payloads import was_read
from umbra_discord.payloads.people import permissions_were_read
from umbra_discord.permissions import is_private, lacking_for_umbra, permission_names
from umbra_discord.rest import DiscordRest
from umbra_notification.policies import Policy

_SURVIVORS_TRIED = 5


async def guild_channels(
    rest: DiscordRest, guild_id: str, profile: GuildProfile, policy: Policy
) -> AsyncIterator[str]:
    """The channels to try, best first. Only an alert goes looking for one that is left."""
    if profile.config.notification_channel_id:
        yield profile.config.notification_channel_id
    if policy.urgent:
        with suppress(DiscordRefused):
            for channel_id in await _surviving_channels(rest, guild_id):
                yield channel_id
    elif policy.channel == "fallback" and profile.system_channel_id:
        yield profile.system_channel_id


async def _surviving_channels(rest: DiscordRest, guild_id: str) -> list[str]:
    """Discord's channels for moderators, the system channel, then private ones before public."""
    preferred: list[str | None] = []
    with suppress(DiscordUnavailable):
        guild = (await rest.send(calls.get_guild(guild_id))).settings
        preferred = [
            guild.safety_alerts_channel_id,
            guild.public_updates_channel_id,
            guild.system_channel_id,
        ]

    def rank(channel: Channel) -> tuple[int, bool]:
        is_public = not is_private(guild_id, channel.permission_overwrites)
        return [*preferred, channel.id].index(channel.id), is_public

    texts = [
        channel
        for channel in (await rest.send(calls.list_channels(guild_id))).values()
        # Without its overwrites there is no telling who would read the alert.
        if channel.type == ChannelType.TEXT and was_read(channel, "permission_overwrites")
    ]
    return [channel.id for channel in sorted(texts, key=rank)[:_SURVIVORS_TRIED]]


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
