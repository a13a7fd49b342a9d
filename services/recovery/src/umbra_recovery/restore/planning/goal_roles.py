"""The roles as they can be restored."""

from msgspec.structs import replace

from umbra_contracts.guild_state import Role, RoleColors
from umbra_contracts.restore import Scope
from umbra_discord.permissions import permission_names
from umbra_recovery.restore.planning.draft import Draft
from umbra_recovery.restore.planning.model import ROLE_ORDER
from umbra_recovery.structure.kinds.role import MOST_ROLES, bot_of
from umbra_recovery.structure.ordering import arrange, role_order


def goal_roles(draft: Draft) -> dict[str, Role]:
    current, target = draft.current.roles, draft.target.roles
    roles = dict(current)
    if Scope.ROLES not in draft.scopes:
        return roles
    for role in current.values():
        stays = role.id in target or role.managed or role.id in {draft.guild_id, *draft.bot_roles}
        if not stays and draft.chose(role.id) and _may_touch(draft, role):
            del roles[role.id]
    for wanted in reversed(target.values()):
        if draft.chose(wanted.id) and (restored := _restored(draft, wanted, len(roles))):
            roles[wanted.id] = restored
    return _in_order(draft, roles)


def _may_touch(draft: Draft, role: Role) -> bool:
    if not draft.outranks(role):
        draft.note("role_above_bot", role)
        return False
    return draft.may(Scope.ROLES)


def _restored(draft: Draft, wanted: Role, count: int) -> Role | None:
    """Returns the role as it can be restored, or None to leave things as they are."""
    live = draft.current.roles.get(wanted.id)
    if bot_of(wanted) == draft.known.bot_id:
        return None
    if live is None:
        if wanted.managed:
            draft.note("managed_role_gone", wanted)
        elif count >= MOST_ROLES:
            draft.note("no_room", wanted, MOST_ROLES)
        elif draft.may(Scope.ROLES):
            return _allowed_form(draft, wanted, Role(id=wanted.id, name=wanted.name))
        return None
    name = live.name if live.id == draft.guild_id else wanted.name
    wanted = replace(
        wanted, name=name, position=live.position, managed=live.managed, tags=live.tags
    )
    if wanted == live:
        return None
    if bot_of(live) in draft.known.withheld:
        draft.note("suspect_not_restored", live)
        return None
    return _allowed_form(draft, wanted, live) if _may_touch(draft, live) else None


def _allowed_form(draft: Draft, wanted: Role, live: Role) -> Role:
    features = draft.current.settings.features
    if beyond := int(wanted.permissions) & ~int(live.permissions) & ~draft.held:
        draft.note("cannot_grant", wanted, ", ".join(permission_names(beyond)))
        wanted = replace(wanted, permissions=str(int(wanted.permissions) & ~beyond))
    gradient = wanted.colors.secondary_color is not None and wanted.colors != live.colors
    if gradient and "ENHANCED_ROLE_COLORS" not in features:
        draft.note("needs_boosts", wanted, "colors")
        wanted = replace(wanted, colors=RoleColors(primary_color=wanted.colors.primary_color))
    for field in ("icon", "unicode_emoji"):
        value, live_value = getattr(wanted, field), getattr(live, field)
        if not value or value == live_value:
            continue
        if "ROLE_ICONS" not in features:
            draft.note("needs_boosts", wanted, field)
        elif field != "icon" or draft.has_image(value, wanted):
            continue
        wanted = replace(wanted, **{field: live_value})
    return wanted


def _in_order(draft: Draft, roles: dict[str, Role]) -> dict[str, Role]:
    """Numbers the roles from the bottom. Those out of the bot's reach stay on top."""
    current = draft.current.roles
    now = [each for each in role_order(draft.current) if each in roles]
    placed = roles.keys() - {draft.guild_id} - (draft.unplaced & current.keys())
    then = [each for each in draft.target.roles if each in placed]
    fixed = [each for each in now if not draft.outranks(current[each])]
    chosen = None if draft.chose(ROLE_ORDER) else draft.items
    order = arrange({*now, *then} - set(fixed), now, then, chosen) + fixed
    if order != now and not draft.may(Scope.ROLES):
        order = now
    if chosen is None:
        ranked = set(then) - draft.bot_roles
        reached, wanted = ([each for each in side if each in ranked] for side in (order, then))
        for role_id, wanted_id in zip(reached, wanted, strict=True):
            if role_id != wanted_id and role_id in fixed:
                draft.note("role_above_bot", current[role_id])
    return roles | {each: replace(roles[each], position=n) for n, each in enumerate(order, 1)}
