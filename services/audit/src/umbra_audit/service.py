"""Audit as a service."""

from pathlib import Path

from umbra_audit.trail import Trail, record
from umbra_chassis.service import Runtime, Service
from umbra_contracts.api.audit import EXPORT_AUDIT, LIST_AUDIT
from umbra_discord.settings import DiscordSettings
from umbra_discord.wiring import connect_domain


async def assemble(runtime: Runtime[DiscordSettings]) -> None:
    _, access = await connect_domain(runtime)
    trail = Trail(runtime.db, access)
    runtime.events.on_every_event(record)
    runtime.api.handle(LIST_AUDIT, trail.find)
    runtime.api.handle(EXPORT_AUDIT, trail.export)


SERVICE = Service("audit", DiscordSettings, assemble, Path(__file__).parent / "migrations")
