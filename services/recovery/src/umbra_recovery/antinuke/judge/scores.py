"""A guild's recent actions, each with its harm: the scores that the verdict is drawn from."""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from math import inf
from operator import attrgetter
from typing import NamedTuple

from umbra_recovery.antinuke.judge.patterns import DAY, HOUR, MINUTE, pattern_of
from umbra_recovery.antinuke.judge.weights import Harm, Past, weigh
from umbra_recovery.antinuke.read.actions import Action

_RAID_REMOVALS, _RAID_JOINS = 10, 30
_at = attrgetter("at")


class Scored(NamedTuple):
    at: float
    action: Action
    pattern: str
    harm: Harm


class Scores:
    """Actions may come twice, late or out of order. Only their own times count."""

    def __init__(self, past: Iterable[Action] = ()) -> None:
        self._ids: set[str] = set()
        self._all: defaultdict[str | None, list[Scored]] = defaultdict(list)
        self._harmful: defaultdict[str | None, list[Scored]] = defaultdict(list)
        """Both lists are kept by actor, in order of time."""
        self._brief: deque[Scored] = deque()
        self._long: deque[Scored] = deque()
        self._forgiven: dict[str | None, float] = {}
        self._locked_at: dict[str | None, float] = {}
        self._empowered: dict[str | None, Action] = {}
        """By user, the latest action that gave them power."""
        self._raid_signs: deque[tuple[float, float]] = deque(maxlen=_RAID_REMOVALS)
        for action in past:
            self.add(action)

    def __contains__(self, action_id: str) -> bool:
        return action_id in self._ids

    def forgive(self, actor_ids: Iterable[str | None], until: float) -> None:
        """What they did up to then counts no longer."""
        for actor_id in actor_ids:
            self._forgiven[actor_id] = max(until, self._forgiven.get(actor_id, 0))

    def is_forgiven(self, action: Action) -> bool:
        return action.at < self._forgiven.get(action.actor_id, 0)

    def add(self, action: Action, *, keep_s: float = 0) -> Scored:
        """What does harm or gives power is kept for a day, and the rest for an hour or `keep_s`."""
        scored = Scored(action.at, action, pattern_of(action), weigh(action, self._past_of(action)))
        self._ids.add(action.id)
        insort(self._all[action.actor_id], scored, key=_at)
        if scored.harm.amount:
            insort(self._harmful[action.actor_id], scored, key=_at)
        is_telling = (
            scored.harm.amount or action.role_ids or action.kind in ("bot_add", "channel_lock")
        )
        (self._long if is_telling else self._brief).append(scored)
        self._take_note(action)
        for kept, life_s in ((self._brief, max(keep_s, HOUR)), (self._long, DAY)):
            while kept and kept[0].at < action.at - life_s - HOUR:
                self._drop(kept.popleft())
        return scored

    def actions_of(
        self, actor_ids: Iterable[str | None], since: float, until: float = inf
    ) -> list[Action]:
        return [
            each.action for u in actor_ids for each in self._between(self._all, u, since, until)
        ]

    def harm_by(self, actor_id: str | None, since: float, until: float) -> list[Scored]:
        return self._between(self._harmful, actor_id, since, until)

    def harm_by_actor(self, since: float, until: float) -> Iterator[tuple[str, list[Scored]]]:
        for actor_id in self._harmful:
            if actor_id and (found := self.harm_by(actor_id, since, until)):
                yield actor_id, found

    def empowerment_of(self, user_id: str, at: float) -> Action | None:
        """How somebody who is neither trusted nor a settled bot gave them power in the last day."""
        found = self._empowered.get(user_id)
        return found if found and at - DAY <= found.at and not self.is_forgiven(found) else None

    def _between(
        self,
        lists: dict[str | None, list[Scored]],
        actor_id: str | None,
        since: float,
        until: float,
    ) -> list[Scored]:
        own = lists.get(actor_id, [])
        start = bisect_left(own, max(since, self._forgiven.get(actor_id, 0)), key=_at)
        return own[start : bisect_right(own, until, key=_at)]

    def _past_of(self, action: Action) -> Past:
        if action.kind not in ("purge", "channel_lock", "channel_open", "overwrite_change"):
            return Past()
        purges = [
            each
            for each in (
                self.harm_by(action.actor_id, action.at - HOUR, inf)
                if action.kind == "purge"
                else ()
            )
            if (each.action.kind, each.action.target_id) == ("purge", action.target_id)
        ]
        return Past(
            is_raided=sum(share for at, share in self._raid_signs if at > action.at - HOUR) > 0.99,
            was_locked=self._locked_at.get(action.target_id, -inf) > action.at - DAY,
            purged=sum(each.harm.amount for each in purges),
            was_just_purged=any(each.at > action.at - MINUTE for each in purges),
        )

    def _take_note(self, action: Action) -> None:
        facts = action.facts
        if action.kind == "channel_lock":
            self._locked_at[action.target_id] = action.at
        elif action.kind == "join":
            self._raid_signs.append((action.at, action.count / _RAID_JOINS))
        elif action.kind in ("kick", "ban") and facts.age_s is not None and facts.age_s < DAY:
            self._raid_signs.append((action.at, 1 / _RAID_REMOVALS))
        elif action.role_ids or action.kind == "bot_add":
            is_vouched = action.is_exempt or action.is_allowed or facts.by_settled_bot
            if not is_vouched and action.actor_id not in (None, action.target_id):
                self._empowered[action.target_id] = action

    def _drop(self, scored: Scored) -> None:
        action = scored.action
        self._ids.discard(action.id)
        for lists in (self._all, self._harmful) if scored.harm.amount else (self._all,):
            lists[action.actor_id].remove(scored)
            if not lists[action.actor_id]:
                del lists[action.actor_id]
        if self._locked_at.get(action.target_id) == action.at:
            del self._locked_at[action.target_id]
        if self._empowered.get(action.target_id) is action:
            del self._empowered[action.target_id]
