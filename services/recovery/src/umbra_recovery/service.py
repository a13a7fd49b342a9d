"""Recovery as a service."""

from pathlib import Path

from umbra_chassis.known_guilds import follow_guilds
from umbra_chassis.service import Runtime, Service
from umbra_discord.access import Access
from umbra_discord.rest import DiscordRest
from umbra_recovery.antinuke import wiring as antinuke
from umbra_recovery.context import Context
from umbra_recovery.settings import RecoverySettings


async def assemble(runtime: Runtime[RecoverySettings]) -> None:
    rest = await runtime.resources.enter_async_context(DiscordRest(runtime.settings, runtime.redis))
    follow_guilds(runtime.events)
    antinuke.register(Context(runtime, rest, Access(runtime.db, rest)))


SERVICE = Service("recovery", RecoverySettings, assemble, Path(__file__).parent / "migrations")
