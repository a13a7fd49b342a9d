"""Members' timeouts: which differ, and their steps. One that is over is no difference."""

from collections.abc import Iterator, Mapping
from datetime import datetime

from msgspec.structs import replace

from umbra_contracts.guild_state import GuildState, Member
from umbra_contracts.restore import Scope
from umbra_discord import calls
from umbra_discord.payloads.audit import TIMEOUT
from umbra_discord.permissions import Permission, guild_permissions, top_rank
from umbra_recovery.restore.planning.draft import Draft
from umbra_recovery.restore.planning.step_list import BUILT, STAFF, TIGHT, StepList
from umbra_recovery.structure.fields import Change
from umbra_recovery.structure.kinds.member import timeout_of
from umbra_recovery.structure.objects import name_of


def timeout_changes(draft: Draft, goal: GuildState) -> Iterator[Change]:
    """Lists the timeouts that differ. It skips suspects, whose timeouts belong to containment."""
    known, members = draft.known, draft.current.members or {}
    if Scope.TIMEOUTS not in draft.scopes:
        return
    for user_id, end in _wanted(draft).items():
        live, until = members.get(user_id), end if end and end > known.now else None
        if live is None or user_id in known.withheld or not draft.chose(user_id):
            continue
        if until == timeout_of(live, known.now) or (user_id, until) in known.containment_timeouts:
            continue
        if _is_exempt(goal, user_id) and (until or _is_exempt(draft.current, user_id)):
            continue
        if top_rank(draft.guild_id, draft.current.roles, live.roles) >= draft.rank:
            draft.note("timeout_above_bot", live)
        elif draft.may(Scope.TIMEOUTS):
            yield Change(
                action="create" if until else "delete",
                kind="timeout",
                item_id=user_id,
                name=name_of(live),
                before=replace(live, communication_disabled_until=timeout_of(live, known.now)),
                after=replace(live, communication_disabled_until=until),
                fields=(TIMEOUT,),
            )


def _wanted(draft: Draft) -> Mapping[str, datetime | None]:
    """When each timeout is to end, for members who have one now or in the target."""
    if draft.known.is_undo:
        return draft.known.timeouts
    if not (draft.target.states_timeouts and draft.current.states_timeouts):
        return {}
    now, then = draft.current.members or {}, draft.target.members or {}
    return {
        member.id: then[member.id].communication_disabled_until
        for side in (now, then)
        for member in side.values()
        if member.communication_disabled_until and member.id in then
    }


def _is_exempt(state: GuildState, user_id: str) -> bool:
    """A timeout does not bind an administrator or the owner, and Discord will not touch theirs."""
    member = (state.members or {}).get(user_id) or Member(id=user_id)
    held = guild_permissions(state.guild_id, state.roles, member.roles)
    return user_id == state.settings.owner_id or bool(held & Permission.ADMINISTRATOR)


def write_timeouts(steps: StepList) -> None:
    for change in steps.changes("timeout", "create", "delete"):
        user_id = change.item_id
        call = calls.time_out(steps.guild_id, user_id, change.after.communication_disabled_until)
        if _is_exempt(steps.goal, user_id):
            steps.add(change, call, gives=[TIGHT])
        else:
            steps.add(change, call, after=[BUILT, STAFF])
