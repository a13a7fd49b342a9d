"""Licensing as a service."""

from functools import partial
from pathlib import Path

from umbra_chassis.service import Runtime, Service
from umbra_contracts.api import licensing as api
from umbra_contracts.events.billing import SubscriptionEvent
from umbra_contracts.events.guild import GuildProfileEvent
from umbra_discord.wiring import connect_domain
from umbra_licensing.licenses import Licenses
from umbra_licensing.plans import Catalogue
from umbra_licensing.settings import LicensingSettings


async def assemble(runtime: Runtime[LicensingSettings]) -> None:
    db, billing_enabled = runtime.db, runtime.settings.is_billing_on()
    _, access = await connect_domain(runtime)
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
