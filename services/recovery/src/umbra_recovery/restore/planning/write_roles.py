"""The steps that restore roles."""

from collections import Counter
from itertools import chain
from typing import Any

from msgspec.structs import replace

from umbra_contracts.guild_state import Role
from umbra_discord import calls
from umbra_discord.permissions import DANGEROUS
from umbra_recovery.restore.planning.safe_order import SafeOrder, Wave
from umbra_recovery.restore.planning.step_list import (
    BUILT,
    CLEARED,
    ROLES,
    ROLES_TIGHT,
    TIGHT,
    StepList,
    users_token,
    wave_token,
)
from umbra_recovery.restore.planning.write_people import WITHOUT_DELAY, MemberWrites
from umbra_recovery.structure.fields import Change
from umbra_recovery.structure.kinds.role import MOST_ROLES, ROLE
from umbra_recovery.structure.ordering import role_order

_ROOM = "room-for-roles"
_ONLY_LOSING = "roles-that-only-lose"


def disarm_crowds(steps: StepList) -> None:
    """A doomed role that gives a crowd power loses it first: one write, and not one for each.

    The rest is planned as if that had happened, so the crowd does not pass for staff.
    """
    armed = [c for c in steps.changes("role", "delete") if int(c.before.permissions) & DANGEROUS]
    members, roles = (steps.current.members or {}).values(), dict(steps.current.roles)
    holders = Counter(chain.from_iterable(member.roles for member in members) if armed else ())
    for change in armed:
        if holders[change.item_id] > WITHOUT_DELAY:
            gives = (_ONLY_LOSING, ROLES_TIGHT, TIGHT, BUILT)
            roles[change.item_id] = _disarm(steps, change, gives=gives)
    steps.current = replace(steps.current, roles=roles)


def _disarm(steps: StepList, change: Change, **tokens: Any) -> Role:
    bits = str(int(change.before.permissions) & ~int(DANGEROUS))
    steps.edit(change, {"permissions": bits}, **tokens)
    return replace(steps.current.roles[change.item_id], permissions=bits)


def write_roles(steps: StepList, safe_order: SafeOrder, waves: list[Wave]) -> None:
    _edit(steps, safe_order, waves)
    _make_room(steps)
    for change in _in_order_of_need(steps):
        fields = [name for name in ROLE.writable if getattr(change.after, name) is not None]
        steps.create(change, ROLE.body(change.after, fields), after=[_ROOM], gives=(ROLES, BUILT))
    for change in steps.changes("role", "reorder"):
        doomed = [i for i in role_order(steps.current) if i in steps.doomed]
        order = [each for each in doomed if not steps.is_deleted(each)] + change.after
        moves = [{"id": each} for each in order if each not in steps.out_of_reach]
        steps.add(change, calls.move_roles(steps.guild_id, moves), after=[ROLES], gives=[BUILT])


def delete_roles(steps: StepList, members: MemberWrites) -> None:
    """Deletes the doomed roles. If one must wait for members, it loses its power meanwhile."""
    doomed = [c for c in steps.changes("role", "delete") if not steps.is_deleted(c.item_id)]
    held_up = steps.held_up_by(members.tokens, lambda _: False)
    slow = members.tokens.union(*(steps.items[place].gives for place in held_up))
    for change in doomed:
        waits, bits = (
            users_token(change.item_id),
            int(steps.current.roles[change.item_id].permissions),
        )
        if waits in slow and bits & DANGEROUS:
            _disarm(steps, change, after=[BUILT], gives=[waits, CLEARED])
        ended = map(wave_token, members.waves_ended_by.get(change.item_id, ()))
        steps.delete(change, after=[BUILT, TIGHT, waits], gives=[CLEARED, *ended])


def _in_order_of_need(steps: StepList) -> list[Change]:
    """A channel waits for the roles that it and its category name. So that channels never run out
    of work, the next roles are always those that free the most channels for the fewest creates.
    """
    created = {change.item_id: change for change in steps.changes("role", "create")}

    def named_by(channel_id: str | None) -> set[str]:
        channel = steps.goal.channels.get(channel_id or "")
        return (
            {o.id for o in channel.permission_overwrites if o.id in created} if channel else set()
        )

    waiting = Counter(
        frozenset(named_by(c.id) | named_by(c.parent_id if c.parent_id in steps.new else None))
        for c in steps.goal.channels.values()
    )
    order: list[str] = []
    while waiting.keys() - {frozenset()}:
        del waiting[frozenset()]
        wanted_by = Counter(chain.from_iterable(waiting.elements()))
        next_up = min(
            waiting,
            key=lambda ids: (len(ids) / waiting[ids], -sum(wanted_by[i] for i in ids), sorted(ids)),
        )
        order += sorted(next_up, key=lambda each: (-wanted_by[each], each))
        waiting = Counter(ids - next_up for ids in waiting.elements())
    from_the_top = sorted(created, key=lambda each: -created[each].after.position)
    return [created[each] for each in dict.fromkeys(order + from_the_top)]


def _edit(steps: StepList, safe_order: SafeOrder, waves: list[Wave]) -> None:
    taking, previous = _ONLY_LOSING, None

    def patch(change: Change, **details: Any) -> None:
        steps.edit(change, ROLE.body(change.after, change.fields), **details)

    for change in steps.changes("role", "update"):
        before, after = int(change.before.permissions), int(change.after.permissions)
        held_up_by = [wave_token(n) for n, wave in enumerate(waves) if change.item_id in wave.roles]
        if not after & ~before:
            patch(change, gives=(taking, ROLES_TIGHT, TIGHT, BUILT) if before != after else [BUILT])
            continue
        if before & ~after:
            turn = f"tight-{change.item_id}"
            in_turn: dict[str, Any] = {
                "after": (taking, previous),
                "gives": (turn, ROLES_TIGHT, TIGHT, BUILT),
            }
            previous = turn
            if safe_order.role_can_change_at_once(change.item_id):
                patch(change, **in_turn)
                continue
            common = {"permissions": str(before & after)}
            steps.edit(change, common, **in_turn)
        patch(change, after=(TIGHT, *held_up_by), gives=[BUILT])


def _make_room(steps: StepList) -> None:
    current = steps.current
    excess = len(current.roles) + len(steps.changes("role", "create")) - MOST_ROLES
    if excess > 0:
        # Deleting a role that denies something would give its holders more.
        overwrites = [o for c in current.channels.values() for o in c.permission_overwrites]
        denying = {o.id for o in overwrites if int(o.deny)}
        doomed = steps.changes("role", "delete")
        doomed.sort(key=lambda change: (change.item_id in denying, -int(change.item_id)))
        for change in doomed[:excess]:
            steps.delete(change, gives=[_ROOM])
