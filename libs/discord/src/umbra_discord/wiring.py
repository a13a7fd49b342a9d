"""Connects a service to Discord, and the bot and the gateway also to the other services."""

from umbra_chassis.known_guilds import follow_guilds
from umbra_chassis.service import Runtime
from umbra_chassis.settings import DOMAIN_SERVICES
from umbra_chassis.telemetry import trace_headers
from umbra_contracts.api.client import ServiceClient
from umbra_discord.access import Access
from umbra_discord.rest import DiscordRest
from umbra_discord.settings import DiscordSettings, EdgeSettings


async def connect_domain(runtime: Runtime[DiscordSettings]) -> tuple[DiscordRest, Access]:
    """Also keeps `known_guilds`, so call it before adding the service's own event handlers."""
    rest = await _open_rest(runtime)
    follow_guilds(runtime.events)
    return rest, Access(runtime.db, rest)


async def connect_edge(runtime: Runtime[EdgeSettings]) -> tuple[DiscordRest, ServiceClient]:
    settings = runtime.settings
    urls = {name: getattr(settings, f"{name}_url", "") for name in DOMAIN_SERVICES}
    services = ServiceClient(urls, settings.service_token, trace_headers)
    return await _open_rest(runtime), await runtime.resources.enter_async_context(services)


async def _open_rest(runtime: Runtime[DiscordSettings]) -> DiscordRest:
    return await runtime.resources.enter_async_context(DiscordRest(runtime.settings, runtime.redis))
