"""How well a guild is protected, what weakens that, and how to mend it. No I/O."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from umbra_chassis.known_guilds import KnownGuild
from umbra_contracts.api.incidents import Checkup, Level
from umbra_contracts.api.shield import SwitchStatus
from umbra_contracts.base import Locale
from umbra_contracts.entitlement import Feature
from umbra_contracts.guild_state import Channel, Role
from umbra_contracts.restore import Named
from umbra_discord.permissions import (
    DANGEROUS,
    Permission,
    guild_permissions,
    lacking_for_umbra,
    permission_names,
)
from umbra_recovery.antinuke.checkup.bot_power import outranking_roles
from umbra_recovery.antinuke.switches import contains
from umbra_recovery.snapshot.overlays import OverlayKind
from umbra_recovery.wording import WEAKNESSES, Finding, by_severity

_OFF = {"plan_without_antinuke", "protection_off"}
_DOWN = {
    "bot_absent",
    "server_unreadable",
    "no_feed",
    "starting",
    "missing_permissions",
    "needs_2fa",
}
_MOST_NAMED = 10
DELETES_CHANNELS = int(Permission.ADMINISTRATOR | Permission.MANAGE_CHANNELS)


@dataclass
class Facts:
    roles: Mapping[str, Role] | None = None
    """None if Discord would not say."""
    bot_roles: Sequence[str] = ()
    channels: Mapping[str, Channel] = field(default_factory=dict)
    """As the mirror has them."""
    hears_events: bool = False
    is_watching: bool = False
    """The mirror has been filled, and the guard has heard that it is switched on."""
    is_locked_by_2fa: bool = False
    has_snapshot: bool = False
    lacks_much: bool = False
    reaches_owner: bool = True
    can_delete_channels: Sequence[str] = field(default_factory=list)
    """The names of those who can delete channels. Without a mirror, those of the roles that can."""
    owner_has_factor: bool = True
    switches: Mapping[OverlayKind, SwitchStatus] = field(default_factory=dict)
    are_invites_open: bool = False
    """A lockdown stands, but Discord has not paused invites."""
    roles_out_of_reach: Sequence[Named] = ()
    """The roles above Umbra that can delete channels, or that staff hold."""
    elevated: Sequence[str] = ()
    held_bots: Sequence[str] = ()
    knows_members: bool = False

    @property
    def is_shielded(self) -> bool:
        is_open = self.can_delete_channels or self.elevated or self.roles_out_of_reach
        return self.switches.get("shield") == "on" and self.knows_members and not is_open


def check(guild: KnownGuild, facts: Facts, locale: Locale) -> Checkup:
    found = list(_weaknesses(guild, facts))
    codes = {finding.code for finding in found}
    # Under the shield the only armed roles are above Umbra, and it still stops everyone else.
    stops_someone = facts.switches.get("shield") == "on" or not _outranks_nobody(
        guild.guild_id, facts
    )
    level: Level = "reacting" if contains(guild) and stops_someone else "alerts_only"
    if facts.is_shielded:
        level = "shielded"
    if codes & (_OFF | _DOWN):
        level = "off" if codes & _OFF and "bot_absent" not in codes else "down"
    notices = by_severity(WEAKNESSES.notice(finding, locale) for finding in found)
    own = guild_permissions(guild.guild_id, facts.roles or {}, facts.bot_roles)
    return Checkup(
        protected=level in ("reacting", "shielded"),
        findings=notices,
        level=level,
        lacks_administrator=facts.roles is not None and not own & Permission.ADMINISTRATOR,
    )


def _outranks_nobody(guild_id: str, facts: Facts) -> bool:
    """Every role that can delete channels is out of Umbra's reach."""
    roles = facts.roles or {}
    able = {
        role.id
        for role in roles.values()
        if int(role.permissions) & DELETES_CHANNELS
        and not (role.managed and role.id in facts.bot_roles)
    }
    return bool(able) and able <= {r.id for r in outranking_roles(guild_id, roles, facts.bot_roles)}


def _weaknesses(guild: KnownGuild, facts: Facts) -> Iterator[Finding]:
    if guild.status != "active":
        yield Finding(code="bot_absent")
        return
    if not guild.allows(Feature.ANTINUKE_DETECT):
        yield Finding(code="plan_without_antinuke")
    elif not guild.config.antinuke_enabled:
        yield Finding(code="protection_off")
    else:
        if not facts.hears_events:
            yield Finding(code="no_feed")
        elif not facts.is_watching:
            yield Finding(code="starting")
        if not contains(guild):
            yield Finding(code="containment_off")
    if facts.is_locked_by_2fa:
        yield Finding(code="needs_2fa")
    if facts.roles is None:
        yield Finding(code="server_unreadable")
    else:
        yield from _of_roles(guild.guild_id, facts.roles, facts.bot_roles)
    if facts.can_delete_channels:
        count = str(len(facts.can_delete_channels))
        yield Finding(code="burst_possible", name=_some(facts.can_delete_channels), detail=count)
    yield from _of_prevention(facts)
    if not facts.has_snapshot:
        yield Finding(code="no_snapshot")
    if facts.lacks_much:
        yield Finding(code="much_is_missing")
    if not facts.reaches_owner:
        yield Finding(code="owner_unreachable")


def _some(names: Sequence[str]) -> str:
    return ", ".join([*names[:_MOST_NAMED], *["…"] * (len(names) > _MOST_NAMED)])


def _of_prevention(facts: Facts) -> Iterator[Finding]:
    if facts.switches.get("shield") in ("raising", "lifting"):
        yield Finding(code="shield_unfinished")
    if facts.switches.get("lockdown") in ("raising", "on", "lifting"):
        yield Finding(code="locked_down")
    if facts.are_invites_open:
        yield Finding(code="invites_not_paused")
    for role in facts.roles_out_of_reach:
        power = int((facts.roles or {})[role.id].permissions)
        if not power & DANGEROUS:
            yield Finding(code="role_outranks_bot", item_id=role.id, name=role.name)
        elif facts.switches.get("shield") in ("raising", "on"):
            yield Finding(code="role_above_shield", item_id=role.id, name=role.name)
    if facts.elevated:
        yield Finding(code="someone_elevated", name=_some(facts.elevated))
    if facts.held_bots:
        yield Finding(code="bots_held", name=_some(facts.held_bots))
    if not facts.owner_has_factor:
        yield Finding(code="no_second_factor")


def _of_roles(
    guild_id: str, roles: Mapping[str, Role], bot_roles: Sequence[str]
) -> Iterator[Finding]:
    if missing := lacking_for_umbra(guild_id, roles, bot_roles):
        yield Finding(code="missing_permissions", detail=", ".join(permission_names(missing)))
    above = {role.id for role in outranking_roles(guild_id, roles, bot_roles)}
    for role in roles.values():
        dangerous = int(role.permissions) & int(DANGEROUS)
        if not dangerous or (role.managed and role.id in bot_roles):
            continue
        if role.id == guild_id:
            code = "everyone_is_dangerous"
        elif role.id in above:
            code = "role_outranks_bot"
        elif dangerous & Permission.ADMINISTRATOR:
            code = "administrator_role"
        else:
            continue
        detail = ", ".join(permission_names(dangerous))
        yield Finding(code=code, item_id=role.id, name=role.name, detail=detail)
