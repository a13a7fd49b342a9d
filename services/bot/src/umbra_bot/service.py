"""The bot as a service: forwards gateway events to the feed, and answers interactions."""

import asyncio
from contextlib import suppress
from functools import partial
from typing import cast

import hikari
import lightbulb
from redis import RedisError

from umbra_bot.buttons import answer_modal, answer_press
from umbra_bot.commands import COMMANDS
from umbra_bot.dispatcher import Dispatcher
from umbra_bot.gateway.identify import BAD_TOKEN, IdentifyGate
from umbra_bot.gateway.leases import ShardLeases
from umbra_bot.gateway.shard import Shard
from umbra_bot.options import localized
from umbra_bot.replies import HIKARI_FAILURES
from umbra_bot.settings import BotSettings
from umbra_chassis.service import Runtime, Service
from umbra_chassis.settings import StartupError
from umbra_contracts.api.client import ServiceClient
from umbra_discord.errors import DiscordUnavailable
from umbra_discord.feed.event import INTENTS
from umbra_discord.feed.writer import FeedWriter
from umbra_discord.rest import DiscordRest
from umbra_discord.wiring import connect_edge

_LAST_FLUSH_S = 2


async def assemble(runtime: Runtime[BotSettings]) -> None:
    settings = runtime.settings
    rest, services = await connect_edge(runtime)
    # Never started as a whole, since `ShardLeases` decides which shards run here.
    bot = hikari.GatewayBot(
        settings.discord_token,
        intents=hikari.Intents(INTENTS),
        rest_url=settings.discord_api_url,
        cache_settings=hikari.impl.CacheSettings(components=hikari.api.CacheComponents.NONE),
        auto_chunk_members=False,
        max_rate_limit=10,
        banner=None,
        logs=None,
        suppress_optimization_warning=True,
    )
    await runtime.resources.enter_async_context(cast(hikari.impl.RESTClientImpl, bot.rest))
    _forward_events(runtime, bot, rest)
    await _answer_interactions(runtime, bot, rest, services)


def _forward_events(
    runtime: Runtime[BotSettings], bot: hikari.GatewayBot, rest: DiscordRest
) -> None:
    settings, feed = runtime.settings, FeedWriter(runtime.redis)
    gate, leases = IdentifyGate(rest, runtime.redis), ShardLeases(runtime.redis)
    chosen = settings.chosen_shards()
    shard = partial(Shard, bot, runtime.redis, feed, gate, token=settings.discord_token)

    async def stay_connected() -> None:
        info = await gate.info()
        count = settings.shard_count or info.shards
        await leases.run(
            chosen or range(count),
            lambda shard_id: shard(url=info.url, shard_id=shard_id, shard_count=count),
        )

    async def flush_what_is_left() -> None:
        with suppress(RedisError, TimeoutError):
            await asyncio.wait_for(feed.flush(), _LAST_FLUSH_S)

    runtime.readiness["discord"] = leases.is_covered
    runtime.add_loop("consumers", "gateway", stay_connected)
    runtime.add_loop("consumers", "feed writer", feed.run)
    runtime.resources.push_async_callback(flush_what_is_left)


async def _answer_interactions(
    runtime: Runtime[BotSettings],
    bot: hikari.GatewayBot,
    rest: DiscordRest,
    services: ServiceClient,
) -> None:
    settings, registered = runtime.settings, asyncio.Event()
    dispatcher = Dispatcher(services, rest, settings)
    runtime.resources.push_async_callback(dispatcher.close)

    # lightbulb's own sync drops the translations of unchanged commands when another has changed.
    client = lightbulb.client_from_app(bot, localization_provider=localized, sync_commands=False)
    client.di.registry_for(lightbulb.di.Contexts.DEFAULT).register_value(Dispatcher, dispatcher)
    for command in COMMANDS:
        client.register(command)
    await client.start()
    runtime.resources.push_async_callback(client.stop)

    async def on_press(event: hikari.ComponentInteractionCreateEvent) -> None:
        answer_press(dispatcher, event.interaction)

    async def on_modal(event: hikari.ModalInteractionCreateEvent) -> None:
        answer_modal(dispatcher, event.interaction)

    async def register_commands() -> None:
        builders = [await c.as_command_builder(client.default_locale, localized) for c in COMMANDS]
        try:
            await bot.rest.set_application_commands(int(rest.bot_id), builders)
        except hikari.UnauthorizedError:
            raise StartupError(BAD_TOKEN) from None
        except HIKARI_FAILURES as error:
            if _is_refusal(error):
                raise
            raise DiscordUnavailable("PUT commands", type(error).__name__) from None
        registered.set()

    async def has_commands() -> bool:
        return registered.is_set()

    bot.subscribe(hikari.ComponentInteractionCreateEvent, on_press)
    bot.subscribe(hikari.ModalInteractionCreateEvent, on_modal)
    runtime.readiness["commands"] = has_commands
    runtime.add_loop("consumers", "command registration", register_commands)


def _is_refusal(error: Exception) -> bool:
    """Whether Discord refuses the commands themselves. Any other failure is a passing outage."""
    return isinstance(error, hikari.BadRequestError | hikari.NotFoundError)


SERVICE = Service("bot", BotSettings, assemble)
