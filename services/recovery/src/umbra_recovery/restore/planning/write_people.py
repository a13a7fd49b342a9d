"""The steps that restore members and bans."""

from functools import cache
from typing import Any

from umbra_recovery.restore.planning.agenda import BUILT, STAFF, TIGHT, Agenda, wave_token
from umbra_recovery.restore.planning.exposure import Wave
from umbra_recovery.restore.planning.goal_people import dangerous_roles
from umbra_recovery.restore.planning.model import Step
from umbra_recovery.structure.objects import name_of

_Roles = tuple[str, ...]
_EDIT = "PATCH /guilds/{id}/members/{id}"
_ONE_ROLE = "PUT /guilds/{id}/members/{id}/roles/{id}"


def write_members(agenda: Agenda, waves: list[Wave]) -> None:
    """Those whom something waits for go first, then the staff, then everyone else."""
    current, goal = agenda.current.members or {}, agenda.goal.members or {}
    powerful = dangerous_roles(agenda.current.roles) | dangerous_roles(agenda.goal.roles)
    wave_of = {member_id: n for n, wave in enumerate(waves) for member_id in wave.members}
    queues: list[list[Step]] = [[] for _ in range(len(waves) + 2)]

    @cache
    def route(
        before: _Roles, after: _Roles, wave: int | None
    ) -> tuple[int, _Roles, _Roles, _Roles]:
        given = tuple([each for each in after if each not in before])
        taken = tuple(
            [each for each in before if each not in after and not agenda.is_deleted(each)]
        )
        waits = (TIGHT, *agenda.awaited(given))
        if wave is not None:
            return wave, given, taken, waits
        if powerful.isdisjoint(given + taken):
            return len(waves) + 1, given, taken, (*waits, STAFF)
        return len(waves), given, taken, waits

    tokens = [*((wave_token(n), BUILT) for n in range(len(waves))), (STAFF, BUILT), (BUILT,)]
    # A member who only holds a doomed role needs no write, unless something must wait for one.
    for member_id in (
        dict.fromkeys([c.item_id for c in agenda.changes("member", "update")]) | wave_of
    ):
        live, wanted = current[member_id], goal[member_id]
        queue, given, taken, waits = route(live.roles, wanted.roles, wave_of.get(member_id))
        body: Any = None if live.nick == wanted.nick else {"nick": wanted.nick}
        method, path, bucket = "PATCH", f"{agenda.guild}/members/{member_id}", _EDIT
        if member_id == agenda.bot_id:
            path = f"{agenda.guild}/members/@me"
        elif body is None and len(given) + len(taken) == 1:
            method, bucket = "PUT" if given else "DELETE", _ONE_ROLE
            path += f"/roles/{(given + taken)[0]}"
        elif body is None and not given and not taken:
            continue
        elif (given or taken) and powerful.isdisjoint(live.roles):
            # The roles of the powerful are read afresh at the write, in case one has been taken.
            body = {**(body or {}), "roles": wanted.roles}
        queues[queue].append(
            Step(
                action="update",
                kind="member",
                item_id=member_id,
                name=name_of(live),
                method=method,
                path=path,
                bucket=bucket,
                body=body,
                after=waits,
                gives=tokens[queue],
                roles_given=given,
                roles_taken=taken,
            )
        )
    for steps in queues:
        agenda.steps += steps


def write_bans(agenda: Agenda) -> None:
    for change in agenda.changes("ban", "delete"):
        agenda.add(change, "DELETE", f"{agenda.guild}/bans/{change.item_id}", gives=[BUILT])
    for change in agenda.changes("ban", "create"):
        path = f"{agenda.guild}/bans/{change.item_id}"
        agenda.add(change, "PUT", path, {}, reason=change.after.reason, gives=[BUILT])
