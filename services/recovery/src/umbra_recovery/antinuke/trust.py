"""Who is never punished, and whose job the owner has allowed."""

from collections.abc import Collection

from umbra_chassis.clock import moment
from umbra_discord.audit_log import AuditType, entries_since
from umbra_discord.rest import DiscordRest
from umbra_recovery.antinuke.guarded_guild import GuardedGuild
from umbra_recovery.antinuke.judge.patterns import pattern_of
from umbra_recovery.antinuke.read.actions import Action

PROBATION_S = 600
_MID_ATTACK_S = 60


async def is_trusted(rest: DiscordRest, guarded: GuardedGuild, user_id: str, at: float) -> bool:
    config = guarded.guild.config
    return user_id in config.antinuke_trusted_user_ids or await _has_earned(
        rest, guarded, user_id, config.antinuke_trusted_role_ids, at
    )


async def is_allowed(
    rest: DiscordRest, guarded: GuardedGuild, user_id: str, action: Action
) -> bool:
    allowances = guarded.guild.config.antinuke_allowances
    if not allowances or user_id in guarded.suspect_ids:
        return False
    covering = [each for each in allowances if each.covers(pattern_of(action), moment(action.at))]
    role_ids = [each.role_id for each in covering if each.role_id]
    return any(each.user_id == user_id for each in covering) or await _has_earned(
        rest, guarded, user_id, role_ids, action.at
    )


async def _has_earned(
    rest: DiscordRest, guarded: GuardedGuild, user_id: str, role_ids: Collection[str], at: float
) -> bool:
    """A role counts after ten minutes, or at once if the owner gave it in peace."""
    cache = guarded.cache
    held = set(await cache.roles_of(rest, user_id)).intersection(role_ids)
    if held and not cache.knows_recent_grants:
        since = at - PROBATION_S
        log = await entries_since(
            rest, cache.guild_id, since, urgent=True, action_type=AuditType.MEMBER_ROLES
        )
        for entry in log or ():
            cache.note_grants(entry)
        cache.knows_recent_grants = True
    for role_id in held:
        grant = cache.grants.get((user_id, role_id))
        if grant is None or grant.at < at - PROBATION_S:
            return True
        before = guarded.scores.harm_by(user_id, grant.at - _MID_ATTACK_S, grant.at)
        was_attacking = any(each.harm.is_lasting for each in before)
        if grant.giver_id in (cache.owner_id, rest.bot_id) and not was_attacking:
            return True
    return False
