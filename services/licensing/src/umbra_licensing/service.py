"""Licensing as a service."""

from pathlib import Path
from typing import Annotated

import msgspec

from umbra_chassis.known_guilds import follow_guilds
from umbra_chassis.service import Runtime, Service
from umbra_contracts.api import licensing as api
from umbra_contracts.events.guild import GuildProfileEvent
from umbra_discord.access import Access
from umbra_discord.rest import DiscordRest
from umbra_discord.settings import DiscordSettings
from umbra_licensing.licenses import Licenses


class LicensingSettings(DiscordSettings):
    billing_enabled: Annotated[
        bool, msgspec.Meta(description="When false, every guild gets Enterprise")
    ] = True


async def assemble(runtime: Runtime[LicensingSettings]) -> None:
    rest = await runtime.resources.enter_async_context(DiscordRest(runtime.settings, runtime.redis))
    licenses = Licenses(runtime.db, Access(runtime.db, rest), runtime.settings.billing_enabled)
    await licenses.seed_plans()
    follow_guilds(runtime.events)
    runtime.events.on(GuildProfileEvent, licenses.on_guild_event)
    runtime.add_loop("workers", "licence review", licenses.settle_all)
    runtime.jobs.add("end-grants", licenses.end_grants, every_s=60)
    runtime.api.handle(api.GET_LICENSE, licenses.get)
    runtime.api.handle(api.LIST_PLANS, licenses.list_plans)
    runtime.api.handle_for_operator(api.GRANT, licenses.grant)
    runtime.api.handle_for_operator(api.REVOKE_GRANT, licenses.revoke)


SERVICE = Service("licensing", LicensingSettings, assemble, Path(__file__).parent / "migrations")
