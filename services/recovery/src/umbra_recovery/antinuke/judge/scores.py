"""Decides from a guild's actions, and their own times alone, when an attack is under way."""

from bisect import bisect_left, bisect_right, insort
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from operator import attrgetter
from typing import NamedTuple

from umbra_contracts.guild_config import Thresholds, Window
from umbra_recovery.antinuke.read.actions import Action

MEMORY_S = 3600
"""The longest window that a guild can choose."""
SAME_ATTACK_S = 120


def _windows(*limits: tuple[int, int]) -> list[Window]:
    return [Window(count=count, seconds=seconds) for count, seconds in limits]


DEFAULTS: Thresholds = {
    "mass_channel_delete": _windows((3, 30), (10, 600)),
    "mass_role_delete": _windows((3, 30), (10, 600)),
    "mass_kick": _windows((5, 30), (20, 600)),
    "mass_ban": _windows((5, 30), (20, 600)),
    "permission_escalation": _windows((3, 600)),
    "mass_channel_create": _windows((10, 30), (40, 600)),
    "mass_role_create": _windows((10, 30), (40, 600)),
    "mass_rename": _windows((10, 30), (40, 600)),
    "mass_overwrite_change": _windows((20, 30), (80, 600)),
    "webhook_flood": _windows((5, 30), (15, 600)),
    "emoji_wipe": _windows((8, 30), (25, 600)),
    "mass_role_strip": _windows((15, 30), (60, 600)),
    "mass_reorder": _windows((6, 30), (30, 600)),
    # These two count points: see `_points`.
    "mixed_attack": _windows((180, 30)),
    "coordinated_attack": _windows((200, 30)),
}

_PATTERNS = {
    "channel_delete": "mass_channel_delete",
    "role_delete": "mass_role_delete",
    "kick": "mass_kick",
    "ban": "mass_ban",
    "admin_grant": "permission_escalation",
    "dangerous_grant": "permission_escalation",
    "channel_create": "mass_channel_create",
    "role_create": "mass_role_create",
    "rename": "mass_rename",
    "overwrite_change": "mass_overwrite_change",
    "webhook_create": "webhook_flood",
    "emoji_delete": "emoji_wipe",
    "role_strip": "mass_role_strip",
    "reorder": "mass_reorder",
}
_DESTRUCTIVE = {"channel_delete", "role_delete", "kick", "ban", "emoji_delete", "admin_grant"}
_ACCOMPLICE_POINTS = 50
_FULL_POINTS = 100
_time = attrgetter("at")


def is_counted(action: Action) -> bool:
    """Others are only remembered, for containment and the undo."""
    return action.kind in _PATTERNS


def is_destructive(action: Action) -> bool:
    return action.kind in _DESTRUCTIVE


class Hit(NamedTuple):
    pattern: str
    at: float
    until: float
    """The last action that it stands for."""
    actor_ids: tuple[str, ...]
    """Empty when no audit entry says who did it."""
    is_exempt: bool = False
    window_s: float = 0

    def takes_in(self, other: "Hit") -> bool:
        is_near = self.at - SAME_ATTACK_S <= other.at <= self.until + SAME_ATTACK_S
        is_theirs = set(other.actor_ids) <= set(self.actor_ids)
        is_alike = (bool(self.actor_ids), self.is_exempt) == (
            bool(other.actor_ids),
            other.is_exempt,
        )
        return is_near and is_theirs and is_alike

    def with_later(self, other: "Hit") -> "Hit":
        return self._replace(until=max(self.until, other.until))


class Detector:
    def __init__(self, past: Iterable[Action] = ()) -> None:
        self._actions: dict[str, Action] = {}
        self._by_actor: defaultdict[str | None, list[Action]] = defaultdict(list)
        """Each in order of time."""
        self._forgiven: dict[str | None, float] = {}
        for action in past:
            self._remember(action)

    def forgive(self, actor_ids: Iterable[str | None], until: float) -> None:
        """What they did up to then counts no longer."""
        for actor_id in actor_ids:
            self._forgiven[actor_id] = max(until, self._forgiven.get(actor_id, 0))

    def __contains__(self, action_id: str) -> bool:
        return action_id in self._actions

    def actions_of(
        self, actor_ids: Iterable[str | None], since: float, until: float = float("inf")
    ) -> list[Action]:
        found = []
        for actor_id in actor_ids:
            own = self._by_actor.get(actor_id, [])
            start = bisect_left(own, max(since, self._forgiven.get(actor_id, 0)), key=_time)
            found += own[start : bisect_right(own, until, key=_time)]
        return found

    def observe(self, action: Action, overrides: Thresholds) -> Hit | None:
        """Actions may come twice, late or out of order."""
        if action.id in self._actions:
            return None
        self._remember(action)
        if not is_counted(action) or action.at < self._forgiven.get(action.actor_id, 0):
            return None
        rules, pattern = DEFAULTS | overrides, _PATTERNS[action.kind]
        actors = (action.actor_id,) if action.actor_id else ()
        hit = Hit(pattern, action.at, action.at, actors, action.is_exempt)
        if action.kind == "dangerous_grant":
            return hit if rules[pattern] else None
        for window, span in self._spans([action.actor_id], action, rules[pattern]):
            if sum(other.count for other in span if other.kind == action.kind) >= window.count:
                return hit._replace(window_s=window.seconds)
        if not actors or not is_destructive(action):
            return None
        for window, span in self._spans(actors, action, rules["mixed_attack"]):
            if len(points := _points(span, rules)) > 1 and points.total() >= window.count:
                return hit._replace(pattern="mixed_attack")
        for window, span in self._spans(self._by_actor, action, rules["coordinated_attack"]):
            gang = _accomplices(span, rules)
            if len(gang) > 1 and action.actor_id in gang and gang.total() >= window.count:
                return hit._replace(pattern="coordinated_attack", actor_ids=tuple(gang))
        return None

    def _remember(self, action: Action) -> None:
        self._actions[action.id] = action
        insort(self._by_actor[action.actor_id], action, key=_time)
        while (oldest := next(iter(self._actions.values()))).at < action.at - 2 * MEMORY_S:
            del self._actions[oldest.id]
            self._by_actor[oldest.actor_id].remove(oldest)
            if not self._by_actor[oldest.actor_id]:
                del self._by_actor[oldest.actor_id]

    def _spans(
        self, actor_ids: Iterable[str | None], new: Action, windows: list[Window]
    ) -> Iterator[tuple[Window, list[Action]]]:
        """Each stretch of a window's length that holds `new`. There are several if it came late."""
        for window in windows:
            # In a flood the latest few already decide, and the thousands before need no look.
            latest = self._by_actor[new.actor_id][-window.count :]
            if latest[-1] is new and latest[0].at >= max(
                new.at - window.seconds, self._forgiven.get(new.actor_id, 0)
            ):
                yield window, latest
            near = self.actions_of(actor_ids, new.at - window.seconds, new.at + window.seconds)
            for end in sorted({each.at for each in near if each.at >= new.at and is_counted(each)}):
                yield window, [each for each in near if end - window.seconds <= each.at <= end]


def _accomplices(actions: list[Action], rules: Mapping[str, list[Window]]) -> Counter[str]:
    """The points of those who each stay under their own limits, and did more than one thing.

    Someone over a limit is an attack by themselves, and must not make a suspect of a bystander.
    """
    by_actor = defaultdict(list)
    for action in actions:
        if action.actor_id and not action.is_exempt:
            by_actor[action.actor_id].append(action)
    mixed_limit = min((window.count for window in rules["mixed_attack"]), default=float("inf"))
    gang: Counter[str] = Counter()
    for actor_id, own in by_actor.items():
        points = _points(own, rules)
        is_under = max(points.values(), default=0) < _FULL_POINTS and points.total() < mixed_limit
        if is_under and points.total() >= _ACCOMPLICE_POINTS:
            gang[actor_id] = points.total()
    return gang


def _points(actions: Iterable[Action], rules: Mapping[str, list[Window]]) -> Counter[str]:
    """By kind. Reaching the lowest limit of a destructive kind is worth 100."""
    counts: Counter[str] = Counter()
    for action in filter(is_destructive, actions):
        counts[action.kind] += action.count
    return Counter(
        {
            kind: -(-_FULL_POINTS * count // min(window.count for window in windows))
            for kind, count in counts.items()
            if (windows := rules[_PATTERNS[kind]])
        }
    )
