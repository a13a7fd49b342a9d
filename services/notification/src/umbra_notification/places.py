"""What Discord says of a guild now: where a message can go, and what Umbra may do there."""

from collections.abc import AsyncIterator
from contextlib import suppress

import msgspec

from umbra_contracts.guild_config import GuildProfile
from umbra_contracts.guild_state import ChannelType, Overwrite
from umbra_discord.errors import DiscordRefused
from umbra_discord.permissions import (
    is_private,
    lacking_for_umbra,
    permission_names,
    roles_by_id,
)
from umbra_discord.rest import DiscordRest
from umbra_notification.catalogue import Policy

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
    guild = await rest.get(f"/guilds/{guild_id}")
    named = ("safety_alerts_channel_id", "public_updates_channel_id", "system_channel_id")
    preferred = [guild.get(setting) for setting in named]

    def rank(channel: dict[str, object]) -> tuple[int, bool]:
        overwrites = msgspec.convert(channel.get("permission_overwrites", []), list[Overwrite])
        is_public = not is_private(guild_id, overwrites)
        return [*preferred, channel["id"]].index(channel["id"]), is_public

    channels = await rest.get(f"/guilds/{guild_id}/channels")
    texts = [channel for channel in channels if channel["type"] == ChannelType.TEXT]
    return [channel["id"] for channel in sorted(texts, key=rank)[:_SURVIVORS_TRIED]]


async def missing_permissions(rest: DiscordRest, guild_id: str) -> list[str]:
    try:
        roles = roles_by_id(await rest.get(f"/guilds/{guild_id}/roles"))
        own = await rest.get(f"/guilds/{guild_id}/members/{rest.bot_id}")
    except DiscordRefused:
        return []
    return permission_names(lacking_for_umbra(guild_id, roles, own["roles"]))
