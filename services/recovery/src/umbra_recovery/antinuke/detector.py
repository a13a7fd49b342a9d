"""Decides from a guild's actions, and their own times alone, when an attack is under way."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from umbra_contracts.guild_config import Thresholds, Window
from umbra_recovery.antinuke.actions import Action

MEMORY_S = 3600
"""The longest window that a guild can choose."""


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
}
_DESTRUCTIVE = {"channel_delete", "role_delete", "kick", "ban", "emoji_delete", "admin_grant"}
_ACCOMPLICE_POINTS = 50


class Hit(NamedTuple):
    pattern: str
    at: float
    actor_ids: tuple[str, ...]
    """Empty when no audit entry says who did it."""


class Detector:
    def __init__(self, past: Iterable[Action] = ()) -> None:
        self._actions = {action.id: action for action in past}
        self._forgiven: dict[str | None, float] = {}

    def forgive(self, actor_ids: Iterable[str | None], until: float) -> None:
        """What they did up to then counts no longer."""
        for actor_id in actor_ids:
            self._forgiven[actor_id] = max(until, self._forgiven.get(actor_id, 0))

    def __contains__(self, action_id: str) -> bool:
        return action_id in self._actions

    def actions_of(self, actor_ids: Sequence[str | None], since: float) -> list[Action]:
        return [a for a in self._counted() if a.actor_id in actor_ids and a.at >= since]

    def _counted(self) -> Iterable[Action]:
        return (a for a in self._actions.values() if a.at > self._forgiven.get(a.actor_id, 0))

    def observe(self, action: Action, overrides: Thresholds) -> Hit | None:
        """Actions may come twice, late or out of order."""
        if action.id in self._actions:
            return None
        self._actions[action.id] = action
        while (oldest := next(iter(self._actions.values()))).at < action.at - 2 * MEMORY_S:
            del self._actions[oldest.id]
        rules = DEFAULTS | overrides
        pattern = _PATTERNS[action.kind]
        actors = (action.actor_id,) if action.actor_id else ()
        if action.kind == "dangerous_grant":
            return Hit(pattern, action.at, actors) if rules[pattern] else None
        own = self.actions_of([action.actor_id], action.at - MEMORY_S)
        alike = [other for other in own if other.kind == action.kind]
        for window in rules[pattern]:
            for span in _spans(alike, action, window):
                if sum(other.count for other in span) >= window.count:
                    return Hit(pattern, action.at, actors)
        if not actors or action.kind not in _DESTRUCTIVE:
            return None
        for window in rules["mixed_attack"]:
            for span in _spans(own, action, window):
                if len({a.kind for a in span}) > 1 and _points(span, rules).total() >= window.count:
                    return Hit("mixed_attack", action.at, actors)
        for window in rules["coordinated_attack"]:
            for span in _spans(self._counted(), action, window):
                # One deletion in the same moment does not make an accomplice.
                gang = {a: n for a, n in _points(span, rules).items() if n >= _ACCOMPLICE_POINTS}
                if len(gang) > 1 and action.actor_id in gang and sum(gang.values()) >= window.count:
                    return Hit("coordinated_attack", action.at, tuple(gang))
        return None


def _spans(actions: Iterable[Action], new: Action, window: Window) -> Iterable[list[Action]]:
    """Each stretch of the window's length that holds `new`. There are several if it came late."""
    near = [action for action in actions if abs(action.at - new.at) <= window.seconds]
    for end in {action.at for action in near if action.at >= new.at}:
        yield [action for action in near if end - window.seconds <= action.at <= end]


def _points(actions: Iterable[Action], rules: Mapping[str, list[Window]]) -> Counter[str]:
    """By actor. Reaching the lowest limit of one destructive kind is worth 100."""
    points: Counter[str] = Counter()
    for action in actions:
        windows = rules[_PATTERNS[action.kind]]
        if windows and action.actor_id and action.kind in _DESTRUCTIVE:
            points[action.actor_id] += -(-100 * action.count // min(w.count for w in windows))
    return points
