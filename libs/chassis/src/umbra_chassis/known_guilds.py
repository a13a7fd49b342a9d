"""A service's own copy of each guild's profile, entitlement and suspects, kept by events."""

from dataclasses import dataclass
from datetime import datetime

import msgspec

from umbra_chassis.bus.subscriptions import Subscriptions
from umbra_chassis.database import Transaction
from umbra_chassis.generated import known_guilds, tables
from umbra_chassis.sql import Connection
from umbra_contracts.base import Locale, locale_of
from umbra_contracts.entitlement import FEATURE_NAMES, Entitlement, Feature
from umbra_contracts.errors import PlanRequired, Unauthorized, Unavailable
from umbra_contracts.events.base import Envelope
from umbra_contracts.events.guild import BotInstalled, BotKicked, GuildDeleted, GuildProfileEvent
from umbra_contracts.events.licensing import LicenseEvent
from umbra_contracts.events.recovery import SuspectsChanged
from umbra_contracts.events.shield import ManagerRolesChanged
from umbra_contracts.guild_config import GuildConfig, GuildProfile

_STATUS_AFTER = {BotInstalled: "active", BotKicked: "removed", GuildDeleted: "deleted"}


@dataclass(frozen=True)
class KnownGuild:
    """The parts come from different producers, so any may be missing for a moment."""

    guild_id: str
    status: str = "unknown"
    """`unknown`, `active`, `removed` or `deleted`."""
    status_since: datetime | None = None
    profile: GuildProfile | None = None
    entitlement: Entitlement | None = None
    suspect_ids: frozenset[str] = frozenset()
    """Suspects of an incident who have not been released. The owner may be among them."""
    manager_role_ids: frozenset[str] = frozenset()
    """Roles that would have Manage Server, but for the shield or a lockdown."""

    @property
    def config(self) -> GuildConfig:
        return self.profile.config if self.profile else GuildConfig()

    @property
    def owner_id(self) -> str | None:
        return self.profile.owner_discord_id if self.profile else None

    @property
    def locale(self) -> Locale:
        """The language of what Umbra says to the guild rather than to one person."""
        return self.config.locale or locale_of(
            self.profile.preferred_locale if self.profile else None
        )

    def allows(self, feature: Feature) -> bool:
        return self.entitlement is not None and self.entitlement.allows(feature)

    def require_installed(self) -> None:
        if self.status != "active":
            raise bot_not_in_guild(self.guild_id)

    def require(self, feature: Feature) -> Entitlement:
        """Raises unless the bot is in the guild and the plan has the feature."""
        self.require_installed()
        if self.entitlement is None:
            raise Unavailable(
                "Umbra is still getting ready for this server. Try again in a moment.",
                code="license_pending",
            )
        if self.entitlement.status != "active":
            raise PlanRequired(
                f"This server's licence is {self.entitlement.status}.",
                code="license_inactive",
                feature=feature.value,
            )
        if not self.entitlement.allows(feature):
            plan = self.entitlement.plan_code.title()
            raise PlanRequired(
                f"The {plan} plan does not include {FEATURE_NAMES[feature]}.", feature=feature.value
            )
        return self.entitlement


def bot_not_in_guild(guild_id: str) -> Unauthorized:
    return Unauthorized(
        f"Umbra is not in server {guild_id}. Add the bot to it first.", code="bot_not_in_guild"
    )


async def get_guild(conn: Connection, guild_id: str) -> KnownGuild:
    row = await known_guilds.get(conn, guild_id=guild_id)
    if row is None:
        return KnownGuild(guild_id)
    standings = await known_guilds.get_standings(conn, guild_id=guild_id)
    assert standings is not None
    return _from_row(row, standings)


def follow_guilds(events: Subscriptions) -> None:
    """Call it before adding the service's own handlers, which then see the new state."""
    events.on(GuildProfileEvent, _save_profile)
    events.on(LicenseEvent, _save_entitlement)
    events.on(SuspectsChanged, _save_suspects)
    events.on(ManagerRolesChanged, _save_manager_roles)


async def _save_profile(tx: Transaction, event: GuildProfileEvent, envelope: Envelope) -> None:
    await known_guilds.save_profile(tx.conn, guild_id=event.guild_id, profile=event.profile)
    if status := _STATUS_AFTER.get(type(event)):
        await known_guilds.save_status(
            tx.conn, guild_id=event.guild_id, status=status, status_since=envelope.occurred_at
        )


async def _save_entitlement(tx: Transaction, event: LicenseEvent, _: Envelope) -> None:
    await known_guilds.save_entitlement(
        tx.conn, guild_id=event.guild_id, entitlement=event.entitlement
    )


async def _save_suspects(tx: Transaction, event: SuspectsChanged, _: Envelope) -> None:
    await known_guilds.save_suspects(
        tx.conn, guild_id=event.guild_id, suspect_ids=event.suspect_ids
    )


async def _save_manager_roles(tx: Transaction, event: ManagerRolesChanged, _: Envelope) -> None:
    await known_guilds.save_manager_roles(tx.conn, guild_id=event.guild_id, role_ids=event.role_ids)


def _from_row(row: tables.KnownGuildsRow, standings: known_guilds.GetStandingsRow) -> KnownGuild:
    return KnownGuild(
        guild_id=row.guild_id,
        status=row.status,
        status_since=row.status_since,
        profile=msgspec.json.decode(row.profile, type=GuildProfile) if row.profile else None,
        entitlement=(
            msgspec.json.decode(row.entitlement, type=Entitlement) if row.entitlement else None
        ),
        suspect_ids=frozenset(standings.suspect_ids),
        manager_role_ids=frozenset(standings.manager_role_ids),
    )
