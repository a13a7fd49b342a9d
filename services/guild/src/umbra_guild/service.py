"""Guild as a service."""

from pathlib import Path

from umbra_chassis.known_guilds import follow_guilds
from umbra_chassis.service import Runtime, Service
from umbra_contracts.api import guild as api
from umbra_contracts.events.recovery import GuildObjectsRecreated
from umbra_discord.access import Access
from umbra_discord.feed.reader import FeedReader
from umbra_discord.rest import DiscordRest
from umbra_discord.settings import DiscordSettings
from umbra_guild.installations import EVENT_NAMES, Installations
from umbra_guild.operations import Operations, follow_new_ids


async def assemble(runtime: Runtime[DiscordSettings]) -> None:
    rest = await runtime.resources.enter_async_context(DiscordRest(runtime.settings, runtime.redis))
    follow_guilds(runtime.events)
    runtime.events.on(GuildObjectsRecreated, follow_new_ids)

    watch = Installations(runtime.db, rest)
    reader = FeedReader(runtime.redis, "guild", EVENT_NAMES, watch.on_events, watch.on_gap)
    runtime.add_loop("consumers", "guild reader", reader.run)
    runtime.add_loop("consumers", "guild check", watch.keep_checking)

    operations = Operations(runtime.db, rest, Access(runtime.db, rest))
    runtime.api.handle(api.GET_GUILD, operations.get)
    runtime.api.handle(api.UPDATE_CONFIG, operations.update_config)
    runtime.api.handle(api.SET_CONFIG, operations.set_config)
    runtime.api.handle(api.CHANGE_SLUG, operations.change_slug)
    runtime.api.handle_for_operator(api.MARK_DELETED, operations.mark_deleted)


SERVICE = Service("guild", DiscordSettings, assemble, Path(__file__).parent / "migrations")
