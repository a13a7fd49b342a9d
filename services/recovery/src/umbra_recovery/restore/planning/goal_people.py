"""Members' roles and nicknames, and bans, as they can be restored."""

from collections import Counter
from functools import cache

from msgspec.structs import replace

from umbra_contracts.guild_state import Ban, Member, Role
from umbra_contracts.restore import Scope
from umbra_discord.permissions import top_rank
from umbra_recovery.restore.planning.draft import Draft
from umbra_recovery.structure.kinds.role import dangerous_roles


def goal_members(draft: Draft, roles: dict[str, Role]) -> dict[str, Member] | None:
    current, target = draft.current.members, draft.target.members
    if current is None:
        if target and not draft.scopes.isdisjoint((Scope.MEMBER_ROLES, Scope.NICKNAMES)):
            draft.note("members_unreadable")
        return None
    live_roles, withheld = draft.current.roles, draft.known.withheld
    doomed = live_roles.keys() - roles.keys()
    unmanaged = {role.id for role in roles.values() if not role.managed} - {draft.guild_id}
    above = {each for each in unmanaged & live_roles.keys() if not draft.outranks(live_roles[each])}
    dangerous = dangerous_roles(roles) & unmanaged
    restores_roles = Scope.MEMBER_ROLES in draft.scopes
    returning: Counter[str] = Counter()

    @cache
    def restored(now: tuple[str, ...], then: tuple[str, ...], whole: bool) -> tuple[str, ...]:
        differing = set(now).symmetric_difference(then) & unmanaged
        if not whole:
            differing &= draft.items
        if not above.isdisjoint(differing):
            for role_id in sorted(differing & above):
                draft.note("role_above_bot", live_roles[role_id])
            differing -= above
        if differing and not draft.may(Scope.MEMBER_ROLES):
            differing = set()
        return tuple(sorted(differing.symmetric_difference(now) - doomed))

    members = dict(current)
    for live in current.values():
        wanted = target.get(live.id) if target else None
        if wanted == live and doomed.isdisjoint(live.roles):
            continue
        then, nick, whole = live.roles, live.nick, draft.chose(live.id)
        if wanted is None:
            if target and restores_roles and whole and not dangerous.isdisjoint(live.roles):
                draft.note("newcomer_keeps_power", live)
        elif live.id in withheld:
            if restores_roles and wanted.roles != live.roles:
                draft.note("suspect_not_restored", live)
                then = tuple(r for r in live.roles if r in wanted.roles or r not in dangerous)
        else:
            if restores_roles and live.id != draft.known.bot_id:
                then = wanted.roles
            if whole and wanted.nick != nick and _may_rename(draft, live):
                nick = wanted.nick
        held = restored(live.roles, then, whole)
        if not dangerous.isdisjoint(held):
            for role_id in sorted(dangerous.intersection(held).difference(live.roles)):
                if role_id in live_roles:
                    draft.note("dangerous_role_returns", live, roles[role_id].name)
                else:
                    returning[role_id] += 1
        if held != live.roles or nick != live.nick:
            members[live.id] = replace(live, roles=held, nick=nick)
    for role_id, count in returning.items():
        draft.note("dangerous_role_recreated", roles[role_id], count)
    if restores_roles and not draft.items and (gone := (target or {}).keys() - current.keys()):
        draft.note("members_awaited" if draft.known.is_undo else "members_left", detail=len(gone))
    return members


def _may_rename(draft: Draft, member: Member) -> bool:
    if not draft.may(Scope.NICKNAMES):
        return False
    if member.id == draft.current.settings.owner_id:
        draft.note("owner_nickname", member)
        return False
    rank = top_rank(draft.guild_id, draft.current.roles, member.roles)
    if member.id != draft.known.bot_id and rank >= draft.rank:
        draft.note("member_above_bot", member)
        return False
    return True


def goal_bans(draft: Draft) -> dict[str, Ban] | None:
    current, target, known = draft.current.bans, draft.target.bans, draft.known
    if current is None and target:
        draft.may(Scope.BANS)
    if current is None or target is None or Scope.BANS not in draft.scopes:
        return current
    bans, kept = dict(current), 0
    for ban in current.values():
        if ban.id in target or not draft.chose(ban.id):
            continue
        if ban.id in known.withheld:
            draft.note("suspect_not_restored", ban)
        elif ban.id not in known.liftable_bans and ban.id not in draft.items:
            kept += 1
        elif draft.may(Scope.BANS):
            del bans[ban.id]
    if kept:
        draft.note("bans_kept", detail=kept)
    untouchable = (known.bot_id, draft.current.settings.owner_id)
    for ban in target.values():
        missing = ban.id not in current and ban.id not in untouchable
        if missing and draft.chose(ban.id) and draft.may(Scope.BANS):
            bans[ban.id] = ban
            if ban.id in (draft.current.members or ()):
                draft.note("member_banned_again", ban)
    return bans
