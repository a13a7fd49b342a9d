"""Notification as a service."""

from pathlib import Path

from umbra_chassis.known_guilds import follow_guilds
from umbra_chassis.service import Runtime, Service
from umbra_discord.rest import DiscordRest
from umbra_discord.settings import DiscordSettings
from umbra_notification.delivery import Delivery
from umbra_notification.wording import TOLD


async def assemble(runtime: Runtime[DiscordSettings]) -> None:
    rest = await runtime.resources.enter_async_context(DiscordRest(runtime.settings, runtime.redis))
    delivery = Delivery(runtime.db, rest)
    follow_guilds(runtime.events)
    for kind in TOLD:
        runtime.events.on(kind, delivery.queue)
    runtime.add_loop("consumers", "delivery", delivery.run)


SERVICE = Service("notification", DiscordSettings, assemble, Path(__file__).parent / "migrations")
