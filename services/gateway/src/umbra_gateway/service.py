"""The gateway as a service."""

from datetime import timedelta
from functools import partial
from pathlib import Path

from umbra_chassis.service import Runtime, Service
from umbra_chassis.settings import DOMAIN_SERVICES
from umbra_chassis.telemetry import trace_headers
from umbra_contracts.api.client import ServiceClient
from umbra_discord.oauth import OAuth
from umbra_discord.rest import DiscordRest
from umbra_gateway.app import create_app
from umbra_gateway.logins import Logins
from umbra_gateway.rate_limit import RateLimit
from umbra_gateway.settings import GatewaySettings
from umbra_gateway.visit import Gateway


async def assemble(runtime: Runtime[GatewaySettings]) -> None:
    settings, enter = runtime.settings, runtime.resources.enter_async_context
    urls = {name: getattr(settings, f"{name}_url") for name in DOMAIN_SERVICES}
    gateway = Gateway(
        settings=settings,
        clock=runtime.clock,
        services=await enter(ServiceClient(urls, settings.service_token, trace_headers)),
        oauth=OAuth(settings, await enter(DiscordRest(settings, runtime.redis))),
        logins=Logins(runtime.db, timedelta(days=settings.session_days)),
        rate_limit=RateLimit(runtime.redis, runtime.clock, settings.requests_per_minute),
    )
    runtime.jobs.add("prune-sessions", gateway.logins.prune, every_s=3600)
    runtime.build_app = partial(create_app, gateway)


SERVICE = Service("gateway", GatewaySettings, assemble, Path(__file__).parent / "migrations")
