"""The steps that restore members, in order of need, and bans."""

from collections import defaultdict
from typing import NamedTuple

from umbra_contracts.guild_state import Member
from umbra_discord import calls
from umbra_recovery.restore.planning.model import Step
from umbra_recovery.restore.planning.safe_order import Profile, SafeOrder, Wave
from umbra_recovery.restore.planning.step_list import (
    AWAITED,
    LOCKED_OUT,
    STAFF,
    TIGHT,
    USABLE,
    StepList,
    bucket_of,
    users_token,
    wave_token,
)
from umbra_recovery.structure.kinds.role import dangerous_roles
from umbra_recovery.structure.objects import name_of

_TIERS = (STAFF, AWAITED, LOCKED_OUT)
WITHOUT_DELAY = 8
"""So many member writes fit in Discord's first window."""
_EDIT = bucket_of(calls.edit_member("1", "1", None))
_ONE_ROLE = bucket_of(calls.add_member_role("1", "1", "1"))
"""Giving a role and taking one share a limit."""


class _Group(NamedTuple):
    """Members who need the same write."""

    given: tuple[str, ...]
    taken: tuple[str, ...]
    after: tuple[str, ...]
    gives: tuple[str, ...]


class MemberWrites:
    def __init__(self, steps: StepList, safe_order: SafeOrder, waves: list[Wave]) -> None:
        self.steps: list[Step] = []
        self.tokens: set[str] = set()
        """All that these steps give."""
        self.slow_waves: set[int] = set()
        """The waves that will take more than a moment."""
        self.waves_ended_by: dict[str, set[int]] = defaultdict(set)
        """By doomed role, the waves whose members need no write once it is deleted."""
        self._list = steps
        self._safe_order = safe_order
        self._powerful = dangerous_roles(steps.current.roles) | dangerous_roles(steps.goal.roles)
        edited = {change.item_id for change in steps.changes("channel", "update")}
        overwrites = [
            (c.id, o) for c in steps.current.channels.values() for o in c.permission_overwrites
        ]
        self._denying = {o.id for _, o in overwrites if int(o.deny)}
        self._free = steps.doomed - self._denying - {o.id for c, o in overwrites if c in edited}
        """Doomed roles whose deletion gives nobody anything, and upsets no other write."""
        self._write({profile: n for n, wave in enumerate(waves) for profile in wave.profiles})

    def _write(self, wave_of: dict[Profile, int]) -> None:
        current, goal = self._list.current.members or {}, self._list.goal.members or {}
        changed = [change.item_id for change in self._list.changes("member", "update")]
        by_profile: dict[Profile, list[str]] = defaultdict(list)
        for member_id in changed:
            by_profile[self._safe_order.profile_of(current[member_id], goal[member_id])].append(
                member_id
            )
        # A member who only holds a doomed role needs no write, unless something must wait for one.
        for profile, wave in wave_of.items():
            before, after, _ = profile
            if (lost := set(before).symmetric_difference(after)) <= self._free:
                for role_id in lost:
                    self.waves_ended_by[role_id].add(wave)
            else:
                by_profile[profile] = [
                    *dict.fromkeys(by_profile[profile] + self._safe_order.members_with(profile))
                ]
        places = {
            p: (self._tier(p, p in wave_of), wave_of.get(p, len(wave_of))) for p in by_profile
        }
        for profile in sorted(by_profile, key=lambda p: (places[p], len(by_profile[p]))):
            group = self._group(profile, places[profile][0], wave_of.get(profile))
            written = (self._step(current[i], goal[i], group) for i in by_profile[profile])
            if new := list(filter(None, written)):
                self.steps += new
                self.tokens.update(group.gives)
                if profile in wave_of and len(self.steps) > WITHOUT_DELAY:
                    self.slow_waves.add(wave_of[profile])

    def _tier(self, profile: Profile, is_awaited: bool) -> int:
        before, after, _ = profile
        if not self._powerful.isdisjoint((*before, *after)):
            return _TIERS.index(STAFF)
        if is_awaited:
            return _TIERS.index(AWAITED)
        return _TIERS.index(LOCKED_OUT) if self._safe_order.is_locked_out(profile) else len(_TIERS)

    def _group(self, profile: Profile, tier: int, wave: int | None) -> _Group:
        before, after, _ = profile
        steps = self._list
        given = tuple(each for each in after if each not in before)
        taken = tuple(each for each in before if each not in after and not steps.is_deleted(each))
        gives = [*_TIERS[tier : tier + 1], *[USABLE] * (tier == 0)]
        if wave is not None:
            gives.append(wave_token(wave))
        for role_id in steps.doomed.intersection(taken):
            # Its deletion would give them too much, or shut them out until their turn.
            holds_back = wave is not None and role_id in self._denying
            lets_in = role_id not in self._powerful and self._safe_order.is_locked_out(profile)
            gives += [users_token(role_id)] * (holds_back or lets_in)
        return _Group(given, taken, (TIGHT, *steps.awaited(given), *_TIERS[:tier]), tuple(gives))

    def _step(self, live: Member, wanted: Member, group: _Group) -> Step | None:
        guild_id, (given, taken, after, gives) = self._list.guild_id, group
        body = None if live.nick == wanted.nick else {"nick": wanted.nick}
        if live.id == self._list.bot_id:
            call, bucket = calls.edit_own_member(guild_id, body), _EDIT
        elif body or len(given) + len(taken) > 1:
            # The list of roles is added at the write, from what the member holds by then.
            call, bucket = calls.edit_member(guild_id, live.id, body), _EDIT
        elif given:
            call, bucket = calls.add_member_role(guild_id, live.id, given[0]), _ONE_ROLE
        elif taken:
            call, bucket = calls.remove_member_role(guild_id, live.id, taken[0]), _ONE_ROLE
        else:
            return None
        return Step(
            action="update",
            kind="member",
            item_id=live.id,
            name=name_of(live),
            method=call.method,
            path=call.path,
            bucket=bucket,
            body=body,
            after=after,
            gives=gives,
            roles_given=given,
            roles_taken=taken,
        )


def write_bans(steps: StepList) -> None:
    for change in steps.changes("ban", "delete"):
        steps.add(change, calls.unban(steps.guild_id, change.item_id))
    for change in steps.changes("ban", "create"):
        steps.add(change, calls.ban(steps.guild_id, change.item_id), reason=change.after.reason)
