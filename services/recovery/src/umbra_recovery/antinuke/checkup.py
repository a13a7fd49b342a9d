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
from umbra_recovery.wording import Wording

_FINDINGS = {
    "plan_without_antinuke": Wording(
        ("This plan does not include anti-nuke.", "Upgrade to Pro or Enterprise."),
        ("현재 플랜에는 안티누크가 없습니다.", "Pro 또는 Enterprise로 업그레이드하세요."),
        "critical",
    ),
    "protection_off": Wording(
        ("Anti-nuke is switched off.", "Turn it on with /antinuke."),
        ("안티누크가 꺼져 있습니다.", "/antinuke 명령으로 켜세요."),
        "critical",
    ),
    "containment_off": Wording(
        ("Umbra will alert you, but not stop an attacker.", "Turn on auto action (Enterprise)."),
        ("알림만 보내고 공격자는 막지 않습니다.", "자동 대응을 켜세요(Enterprise)."),
        "warning",
    ),
    "missing_permissions": Wording(
        ("Umbra lacks {detail}.", "Give Umbra's role Administrator."),
        ("Umbra에 {detail} 권한이 없습니다.", "Umbra 역할에 관리자 권한을 주세요."),
        "critical",
    ),
    "role_outranks_bot": Wording(
        ("Umbra cannot stop holders of {name}.", "Drag Umbra's role above it."),
        ("{name} 역할 보유자는 막을 수 없습니다.", "Umbra 역할을 그 위로 옮기세요."),
        "critical",
    ),
    "everyone_is_dangerous": Wording(
        ("Every member has {detail}.", "Take these from the default role."),
        ("모든 멤버에게 {detail} 권한이 있습니다.", "기본 역할에서 이 권한을 빼세요."),
        "critical",
    ),
    "administrator_role": Wording(
        ("{name} has Administrator.", "Give it only the permissions that it needs."),
        ("{name} 역할에 관리자 권한이 있습니다.", "필요한 권한만 주세요."),
        "info",
    ),
}


def check(guild: KnownGuild, view: GuildView, bot_roles: Sequence[str], locale: Locale) -> Checkup:
    findings = [
        _FINDINGS[code].notice(
            code,
            locale,
            item_id=role.id if role else None,
            name=role.name if role else None,
            detail=", ".join(permission_names(bits)),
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
