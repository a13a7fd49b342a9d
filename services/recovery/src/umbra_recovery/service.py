"""Recovery as a service."""

from pathlib import Path

from umbra_chassis.known_guilds import follow_guilds
from umbra_chassis.service import Runtime, Service
from umbra_discord.access import Access
from umbra_discord.rest import DiscordRest
from umbra_recovery.antinuke import wiring as antinuke
from umbra_recovery.context import Context
from umbra_recovery.restore import wiring as restore
from umbra_recovery.settings import RecoverySettings
from umbra_recovery.snapshot import wiring as snapshot
from umbra_recovery.sources import Sources
from umbra_recovery.undo.automatic import AutomaticUndo


async def assemble(runtime: Runtime[RecoverySettings]) -> None:
    rest = await runtime.resources.enter_async_context(DiscordRest(runtime.settings, runtime.redis))
    follow_guilds(runtime.events)
    context = Context(runtime, rest, Access(runtime.db, rest))
    mirror = snapshot.register(context)
    restores = restore.register(context, Sources(context, mirror))
    antinuke.register(context)
    runtime.add_loop("workers", "automatic undo", AutomaticUndo(context, restores).run)


SERVICE = Service("recovery", RecoverySettings, assemble, Path(__file__).parent / "migrations")
