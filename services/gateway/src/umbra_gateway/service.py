"""The gateway as a service."""

from datetime import timedelta
from functools import partial
from pathlib import Path

from umbra_chassis.service import Runtime, Service
from umbra_contracts.api.factors import RESET_FACTORS, ROTATE_SECRETS
from umbra_contracts.events.notification import FactorResetOpposed
from umbra_discord.oauth import OAuth
from umbra_discord.wiring import connect_edge
from umbra_gateway.app import create_app
from umbra_gateway.billing_switch import BillingSwitch
from umbra_gateway.context import Gateway
from umbra_gateway.factors.by_code import CodeProofs
from umbra_gateway.factors.by_passkey import PasskeyProofs
from umbra_gateway.factors.management import FactorManagement
from umbra_gateway.factors.relying_party import RelyingParty
from umbra_gateway.factors.totp_secrets import Secrets
from umbra_gateway.logins import Logins
from umbra_gateway.protection_levels import Levels
from umbra_gateway.rate_limit import RateLimit
from umbra_gateway.settings import GatewaySettings


async def assemble(runtime: Runtime[GatewaySettings]) -> None:
    settings = runtime.settings
    rest, services = await connect_edge(runtime)
    secrets = Secrets(runtime.db, settings.encryption_keys)
    gateway = Gateway(
        settings=settings,
        clock=runtime.clock,
        services=services,
        oauth=OAuth(settings, rest),
        logins=Logins(runtime.db, timedelta(days=settings.session_days)),
        factors=FactorManagement(runtime.db),
        codes=CodeProofs(runtime.db, secrets),
        passkeys=PasskeyProofs(runtime.db, RelyingParty(settings.public_url)),
        rate_limit=RateLimit(runtime.redis, runtime.clock, settings.requests_per_minute),
        levels=Levels(),
        billing=BillingSwitch(),
    )
    runtime.jobs.add("prune-sessions", gateway.logins.prune, every_s=3600)
    runtime.jobs.add("prune-wrong-codes", gateway.codes.prune, every_s=3600)
    runtime.jobs.add("reset-factors", gateway.factors.run_due_resets, every_s=60)
    runtime.events.on(FactorResetOpposed, gateway.factors.cancel_opposed_reset)
    runtime.api.handle_for_operator(RESET_FACTORS, gateway.factors.reset_now)
    runtime.api.handle_for_operator(ROTATE_SECRETS, secrets.rotate)
    runtime.build_app = partial(create_app, gateway)


SERVICE = Service("gateway", GatewaySettings, assemble, Path(__file__).parent / "migrations")
