"""The gateway as a service."""

from datetime import timedelta
from functools import partial
from pathlib import Path

from umbra_chassis.service import Runtime, Service
from umbra_discord.oauth import OAuth
from umbra_discord.wiring import connect_edge
from umbra_gateway.app import create_app
from umbra_gateway.context import Gateway
from umbra_gateway.levels import Levels
from umbra_gateway.logins import Logins
from umbra_gateway.rate_limit import RateLimit
from umbra_gateway.settings import GatewaySettings


async def assemble(runtime: Runtime[GatewaySettings]) -> None:
    settings = runtime.settings
    rest, services = await connect_edge(runtime)
    gateway = Gateway(
        settings=settings,
        clock=runtime.clock,
        services=services,
        oauth=OAuth(settings, rest),
        logins=Logins(runtime.db, timedelta(days=settings.session_days)),
        rate_limit=RateLimit(runtime.redis, runtime.clock, settings.requests_per_minute),
        levels=Levels(),
    )
    runtime.jobs.add("prune-sessions", gateway.logins.prune, every_s=3600)
    runtime.build_app = partial(create_app, gateway)


SERVICE = Service("gateway", GatewaySettings, assemble, Path(__file__).parent / "migrations")
