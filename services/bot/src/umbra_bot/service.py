"""The bot as a service: forwards gateway events to the feed, and answers interactions."""

import asyncio
from typing import Annotated

import hikari
import msgspec

from umbra_bot.commands import DEFINITIONS
from umbra_bot.interactions import answer
from umbra_chassis.service import Runtime, Service
from umbra_chassis.settings import HttpUrl, StartupError
from umbra_chassis.telemetry import trace_headers
from umbra_contracts.api.client import ServiceClient
from umbra_discord.feed.event import INTENTS
from umbra_discord.feed.writer import FeedWriter
from umbra_discord.rest import bot_id_of
from umbra_discord.settings import DiscordSettings

ServiceUrl = Annotated[HttpUrl, msgspec.Meta(description="Where that service's API listens")]
_DISALLOWED_INTENTS = 4014


class BotSettings(DiscordSettings):
    guild_url: ServiceUrl = ""
    licensing_url: ServiceUrl = ""
    recovery_url: ServiceUrl = ""


async def assemble(runtime: Runtime[BotSettings]) -> None:
    settings, feed, connected = runtime.settings, FeedWriter(runtime.redis), asyncio.Event()
    application_id = int(bot_id_of(settings.discord_token))
    urls = {name: getattr(settings, f"{name}_url") for name in ("guild", "licensing", "recovery")}
    services = await runtime.resources.enter_async_context(
        ServiceClient(urls, settings.service_token, trace_headers)
    )

    async def forward(event: hikari.ShardPayloadEvent) -> None:
        feed.forward(event.name, event.payload)

    async def interact(event: hikari.InteractionCreateEvent) -> None:
        await answer(services, event.interaction)

    async def stay_connected() -> None:
        bot = hikari.GatewayBot(
            settings.discord_token,
            intents=hikari.Intents(INTENTS),
            rest_url=settings.discord_api_url,
            cache_settings=hikari.impl.CacheSettings(components=hikari.api.CacheComponents.NONE),
            auto_chunk_members=False,
            banner=None,
            logs=None,
            suppress_optimization_warning=True,
        )
        bot.subscribe(hikari.ShardPayloadEvent, forward)
        bot.subscribe(hikari.InteractionCreateEvent, interact)
        try:
            await bot.start(check_for_updates=False)
            await bot.rest.set_application_commands(application_id, DEFINITIONS)
            connected.set()
            await bot.join()
            raise ConnectionError("The gateway connection ended")
        except hikari.UnauthorizedError:
            raise StartupError("Discord refuses DISCORD_TOKEN. Reset it on the Bot page.") from None
        except hikari.GatewayServerClosedConnectionError as error:
            if error.code == _DISALLOWED_INTENTS:
                raise StartupError(
                    "Switch the Server Members intent on, on the Bot page."
                ) from None
            raise
        finally:
            connected.clear()
            if bot.is_alive:
                await bot.close()

    async def is_connected() -> bool:
        return connected.is_set()

    runtime.readiness["discord"] = is_connected
    runtime.add_loop("consumers", "gateway", stay_connected)
    runtime.add_loop("consumers", "feed writer", feed.run)


SERVICE = Service("bot", BotSettings, assemble)
