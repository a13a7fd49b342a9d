"""Audit as a service."""

from pathlib import Path

from umbra_audit.trail import Trail, record
from umbra_chassis.known_guilds import follow_guilds
from umbra_chassis.service import Runtime, Service
from umbra_contracts.api.audit import EXPORT_AUDIT, LIST_AUDIT
from umbra_discord.access import Access
from umbra_discord.rest import DiscordRest
from umbra_discord.settings import DiscordSettings


async def assemble(runtime: Runtime[DiscordSettings]) -> None:
    rest = await runtime.resources.enter_async_context(DiscordRest(runtime.settings, runtime.redis))
    trail = Trail(runtime.db, Access(runtime.db, rest))
    follow_guilds(runtime.events)
    runtime.events.on_every_event(record)
    runtime.api.handle(LIST_AUDIT, trail.find)
    runtime.api.handle(EXPORT_AUDIT, trail.export)


SERVICE = Service("audit", DiscordSettings, assemble, Path(__file__).parent / "migrations")
