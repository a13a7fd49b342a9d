"""What weakens a guild's protection, and how to mend it."""

from collections.abc import Iterator, Sequence
from typing import Literal

from umbra_chassis.known_guilds import KnownGuild
from umbra_contracts.api.incidents import Checkup
from umbra_contracts.base import Locale
from umbra_contracts.entitlement import Feature
from umbra_contracts.guild_state import Role
from umbra_contracts.restore import Notice
from umbra_discord.permissions import (
    DANGEROUS,
    NEEDED_WITHOUT_ADMINISTRATOR,
    Permission,
    guild_permissions,
    permission_names,
    role_rank,
    top_rank,
)
from umbra_recovery.antinuke.response import contains
from umbra_recovery.antinuke.view import GuildView

_Severity = Literal["info", "warning", "critical"]
_FINDINGS: dict[str, tuple[_Severity, tuple[str, str], tuple[str, str]]] = {
    "plan_without_antinuke": (
        "critical",
        ("This plan does not include anti-nuke.", "Upgrade to Pro or Enterprise."),
        ("현재 플랜에는 안티누크가 없습니다.", "Pro 또는 Enterprise로 업그레이드하세요."),
    ),
    "protection_off": (
        "critical",
        ("Anti-nuke is switched off.", "Turn it on with /antinuke."),
        ("안티누크가 꺼져 있습니다.", "/antinuke 명령으로 켜세요."),
    ),
    "containment_off": (
        "warning",
        ("Umbra will alert you, but not stop an attacker.", "Turn on auto action (Enterprise)."),
        ("알림만 보내고 공격자는 막지 않습니다.", "자동 대응을 켜세요(Enterprise)."),
    ),
    "missing_permissions": (
        "critical",
        ("Umbra lacks {permissions}.", "Give Umbra's role Administrator."),
        ("Umbra에 {permissions} 권한이 없습니다.", "Umbra 역할에 관리자 권한을 주세요."),
    ),
    "role_outranks_bot": (
        "critical",
        ("Umbra cannot stop holders of {role}.", "Drag Umbra's role above it."),
        ("{role} 역할 보유자는 막을 수 없습니다.", "Umbra 역할을 그 위로 옮기세요."),
    ),
    "everyone_is_dangerous": (
        "critical",
        ("Every member has {permissions}.", "Take these from the default role."),
        ("모든 멤버에게 {permissions} 권한이 있습니다.", "기본 역할에서 이 권한을 빼세요."),
    ),
    "administrator_role": (
        "info",
        ("{role} has Administrator.", "Give it only the permissions that it needs."),
        ("{role} 역할에 관리자 권한이 있습니다.", "필요한 권한만 주세요."),
    ),
}


def check(guild: KnownGuild, view: GuildView, bot_roles: Sequence[str], locale: Locale) -> Checkup:
    findings = []
    for code, role, bits in _weaknesses(guild, view, bot_roles):
        severity, english, korean = _FINDINGS[code]
        message, remedy = korean if locale == "ko" else english
        name, permissions = role.name if role else None, ", ".join(permission_names(bits))
        findings.append(
            Notice(
                code=code,
                message=message.format(role=name, permissions=permissions),
                remedy=remedy,
                item_id=role.id if role else None,
                item_name=name,
                severity=severity,
            )
        )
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
    held = guild_permissions(view.guild_id, view.roles, bot_roles)
    if missing := int(NEEDED_WITHOUT_ADMINISTRATOR) & ~held:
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
