"""The steps that restore roles."""

from typing import Any

from umbra_contracts.guild_state import Role
from umbra_recovery.restore.planning.agenda import (
    BUILT,
    ROLES,
    ROLES_TIGHT,
    TIGHT,
    Agenda,
    body_of,
    wave_token,
)
from umbra_recovery.restore.planning.changes import FIELDS
from umbra_recovery.restore.planning.exposure import Exposure, Wave
from umbra_recovery.structure.fields import Change
from umbra_recovery.structure.limits import MOST_ROLES
from umbra_recovery.structure.ordering import ladder

_ROOM = "room-for-roles"


def write_roles(agenda: Agenda, exposure: Exposure, waves: list[Wave]) -> None:
    _edit(agenda, exposure, waves)
    _make_room(agenda)
    # Channels wait for the roles that they name, so those come first, from the top down.
    named = {o.id for c in agenda.goal.channels.values() for o in c.permission_overwrites}
    created = agenda.changes("role", "create")
    for change in sorted(created, key=lambda c: (c.item_id not in named, -c.after.position)):
        fields = [name for name in FIELDS["role"] if getattr(change.after, name) is not None]
        body, images = _body(change.after, fields)
        agenda.create(change, body, images=images, after=[_ROOM], gives=(ROLES, BUILT))
    for change in agenda.changes("role", "reorder"):
        doomed = [i for i in ladder(agenda.current) if i in agenda.doomed]
        order = [each for each in doomed if not agenda.is_deleted(each)] + change.after
        moves = [{"id": each} for each in order if each not in agenda.out_of_reach]
        agenda.add(change, "PATCH", f"{agenda.guild}/roles", moves, after=[ROLES], gives=[BUILT])


def _body(role: Role, fields: Any) -> tuple[dict[str, Any], dict[str, str] | None]:
    return body_of(role, fields), {"icon": role.icon} if "icon" in fields and role.icon else None


def _edit(agenda: Agenda, exposure: Exposure, waves: list[Wave]) -> None:
    taking, previous = "roles-that-only-lose", None

    def patch(change: Change, **details: Any) -> None:
        body, images = _body(change.after, change.fields)
        agenda.add(change, "PATCH", agenda.path_of(change), body, images=images, **details)

    for change in agenda.changes("role", "update"):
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
            if exposure.role_can_change_at_once(change.item_id):
                patch(change, **in_turn)
                continue
            common = {"permissions": str(before & after)}
            agenda.add(change, "PATCH", agenda.path_of(change), common, **in_turn)
        patch(change, after=(TIGHT, *held_up_by), gives=[BUILT])


def _make_room(agenda: Agenda) -> None:
    current = agenda.current
    excess = len(current.roles) + len(agenda.changes("role", "create")) - MOST_ROLES
    if excess > 0:
        # Deleting a role that denies something would give its holders more.
        overwrites = [o for c in current.channels.values() for o in c.permission_overwrites]
        denying = {o.id for o in overwrites if int(o.deny)}
        doomed = agenda.changes("role", "delete")
        doomed.sort(key=lambda change: (change.item_id in denying, -int(change.item_id)))
        for change in doomed[:excess]:
            agenda.delete(change, gives=[_ROOM])
