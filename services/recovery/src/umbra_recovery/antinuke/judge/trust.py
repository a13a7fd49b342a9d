"""Who is never punished."""

from umbra_discord.audit_log import AuditType, entries_since
from umbra_discord.rest import DiscordRest
from umbra_recovery.antinuke.judge.scores import is_destructive
from umbra_recovery.antinuke.watch import Watch

PROBATION_S = 600
_MID_ATTACK_S = 60


async def is_trusted(rest: DiscordRest, watch: Watch, user_id: str, at: float) -> bool:
    """A trusted role counts after ten minutes, or at once if the owner gave it in peace."""
    config, view = watch.guild.config, watch.view
    if user_id in config.antinuke_trusted_user_ids:
        return True
    held = set(await view.roles_of(rest, user_id)).intersection(config.antinuke_trusted_role_ids)
    if held and not view.knows_recent_grants:
        since = at - PROBATION_S
        log = await entries_since(
            rest, view.guild_id, since, urgent=True, action_type=AuditType.MEMBER_ROLES
        )
        for entry in log or ():
            view.note_grants(entry)
        view.knows_recent_grants = True
    for role_id in held:
        grant = view.grants.get((user_id, role_id))
        if grant is None or grant.at < at - PROBATION_S:
            return True
        before = watch.detector.actions_of([user_id], grant.at - _MID_ATTACK_S)
        was_attacking = any(is_destructive(each) and each.at <= grant.at for each in before)
        if grant.giver_id in (view.owner_id, rest.bot_id) and not was_attacking:
            return True
    return False
