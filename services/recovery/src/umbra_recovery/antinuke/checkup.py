"""What weakens a guild's protection, and how to mend it."""

from collections.abc import Iterator, Sequence

from umbra_chassis.known_guilds import KnownGuild
from umbra_contracts.api.incidents import Checkup
from umbra_contracts.base import Locale
from umbra_contracts.entitlement import Feature
from umbra_contracts.guild_state import Role
from umbra_discord.permissions import (
    DANGEROUS,
    Permission,
    lacking_for_umbra,
    permission_names,
    role_rank,
    top_rank,
)
from umbra_recovery.antinuke.view import GuildView
from umbra_recovery.antinuke.watch import contains
from umbra_recovery.wording import WEAKNESSES, Finding


def check(guild: KnownGuild, view: GuildView, bot_roles: Sequence[str], locale: Locale) -> Checkup:
    findings = [
        WEAKNESSES.notice(
            Finding(
                code=code,
                item_id=role.id if role else None,
                name=role.name if role else None,
                detail=", ".join(permission_names(bits)),
            ),
            locale,
        )
        for code, role, bits in _weaknesses(guild, view, bot_roles)
    ]
    return Checkup(protected=all(f.severity != "critical" for f in findings), findings=findings)


def _weaknesses(
    guild: KnownGuild, view: GuildView, bot_roles: Sequence[str]
) -> Iterator[tuple[str, Role | None, int]]:
    if not guild.allows(Feature.ANTINUKE_DETECT):
        yield "plan_without_antinuke", None, 0
    elif not guild.config.antinuke_enabled:
        yield "protection_off", None, 0
    elif not contains(guild):
        yield "containment_off", None, 0
    if missing := lacking_for_umbra(view.guild_id, view.roles, bot_roles):
        yield "missing_permissions", None, missing
    bot_rank = top_rank(view.guild_id, view.roles, bot_roles)
    for role in view.roles.values():
        dangerous = int(role.permissions) & int(DANGEROUS)
        if not dangerous or (role.managed and role.id in bot_roles):
            continue
        if role.id == view.guild_id:
            yield "everyone_is_dangerous", role, dangerous
        elif role_rank(role) >= bot_rank:
            yield "role_outranks_bot", role, dangerous
        elif dangerous & Permission.ADMINISTRATOR:
            yield "administrator_role", role, dangerous
