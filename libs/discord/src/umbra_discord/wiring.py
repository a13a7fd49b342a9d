"""What every domain service that acts in guilds starts with."""

from umbra_chassis.known_guilds import follow_guilds
from umbra_chassis.service import Runtime
from umbra_discord.access import Access
from umbra_discord.rest import DiscordRest
from umbra_discord.settings import DiscordSettings


async def connect_discord(runtime: Runtime[DiscordSettings]) -> tuple[DiscordRest, Access]:
    """Also keeps `known_guilds`, so call it before adding the service's own event handlers."""
    rest = await runtime.resources.enter_async_context(DiscordRest(runtime.settings, runtime.redis))
    follow_guilds(runtime.events)
    return rest, Access(runtime.db, rest)
