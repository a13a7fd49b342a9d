"""Licensing as a service."""

from functools import partial
from pathlib import Path
from typing import Annotated

import msgspec

from umbra_chassis.service import Runtime, Service
from umbra_contracts.api import licensing as api
from umbra_contracts.events.billing import SubscriptionEvent
from umbra_contracts.events.guild import GuildProfileEvent
from umbra_discord.settings import DiscordSettings
from umbra_discord.wiring import connect_discord
from umbra_licensing.licenses import Licenses
from umbra_licensing.plans import Catalogue


class LicensingSettings(DiscordSettings):
    billing_enabled: Annotated[
        bool | None,
        msgspec.Meta(
            description="When false, nothing is charged and every guild gets Enterprise. "
            "Unset, it is whether `TOSS_CLIENT_KEY` is set"
        ),
    ] = None
    toss_client_key: Annotated[str, msgspec.Meta(description="Toss's public client key")] = ""


async def assemble(runtime: Runtime[LicensingSettings]) -> None:
    settings, db = runtime.settings, runtime.db
    switch = settings.billing_enabled
    billing_enabled = bool(settings.toss_client_key) if switch is None else switch
    _, access = await connect_discord(runtime)
    licenses = Licenses(db, access, billing_enabled)
    catalogue = Catalogue(db, billing_enabled, partial(runtime.jobs.enqueue, "review-licenses"))
    await catalogue.seed()
    runtime.events.on(GuildProfileEvent, licenses.on_guild_event)
    runtime.events.on(SubscriptionEvent, licenses.on_billing_event)
    runtime.jobs.add("review-licenses", licenses.review, every_s=10)
    runtime.api.handle(api.GET_LICENSE, licenses.get)
    runtime.api.handle(api.LIST_PLANS, catalogue.list)
    runtime.api.handle_for_operator(api.GRANT, licenses.grant)
    runtime.api.handle_for_operator(api.REVOKE_GRANT, licenses.revoke)
    runtime.api.handle_for_operator(api.SAVE_PLAN, catalogue.save)


SERVICE = Service("licensing", LicensingSettings, assemble, Path(__file__).parent / "migrations")
