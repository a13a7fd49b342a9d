"""Events and values that most services' tests start from."""

from typing import Any
from uuid import NAMESPACE_OID, uuid5

from umbra_contracts.entitlement import DEFAULT_PLANS, ENTERPRISE, Entitlement, LicenseStatus
from umbra_contracts.events.guild import BotInstalled, BotKicked, GuildConfigUpdated
from umbra_contracts.events.licensing import LicenseGranted
from umbra_contracts.guild_config import GuildConfig, GuildProfile

ONE_PIXEL = (
    "data:image/png;base64,iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJ"
    "AAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg=="
)


def profile(owner_id: str, name: str = "Test guild", **config: Any) -> GuildProfile:
    return GuildProfile(
        name=name, slug="test-guild", owner_discord_id=owner_id, config=GuildConfig(**config)
    )


def entitlement(plan: str = ENTERPRISE, status: LicenseStatus = "active") -> Entitlement:
    terms = DEFAULT_PLANS[plan]
    return Entitlement(plan_code=plan, status=status, features=terms.features, limits=terms.limits)


def installed(guild_id: str, owner_id: str, **config: Any) -> BotInstalled:
    return BotInstalled(
        guild_id=guild_id,
        discord_guild_id=guild_id,
        installer_user_id=owner_id,
        profile=profile(owner_id, **config),
    )


def kicked(guild_id: str, owner_id: str) -> BotKicked:
    return BotKicked(guild_id=guild_id, profile=profile(owner_id))


def configured(guild_id: str, owner_id: str, **config: Any) -> GuildConfigUpdated:
    return GuildConfigUpdated(
        guild_id=guild_id, profile=profile(owner_id, **config), changed_fields=list(config)
    )


def licensed(
    guild_id: str, plan: str = ENTERPRISE, status: LicenseStatus = "active"
) -> LicenseGranted:
    return LicenseGranted(
        guild_id=guild_id,
        license_id=uuid5(NAMESPACE_OID, guild_id),
        plan_code=plan,
        entitlement=entitlement(plan, status),
    )
