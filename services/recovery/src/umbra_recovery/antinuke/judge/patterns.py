"""The patterns that an action can belong to, and how much of each is too much."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import Literal, NamedTuple

from umbra_contracts.guild_config import LARGEST_COUNT, Preset, Thresholds, Window
from umbra_recovery.antinuke.read.actions import Action

MINUTE, HOUR, DAY = HORIZONS = (60, 3600, 86_400)
MIXED, COORDINATED, ESCALATION = "mixed_attack", "coordinated_attack", "permission_escalation"
Nature = Literal["lasting", "hostile", "clutter"]
"""What is `lasting` is irreversible, costly to undo, or a seizure of power. The others are easily
undone, but attackers do the `hostile` things far more often than staff do."""


class Pattern(NamedTuple):
    nature: Nature
    limits: tuple[int, ...]
    """How many actions at full weight in a minute, in an hour and, for lasting harm, in a day."""


PATTERNS = {
    "mass_channel_delete": Pattern("lasting", (3, 6, 10)),
    "mass_role_delete": Pattern("lasting", (3, 10, 20)),
    "mass_thread_delete": Pattern("lasting", (10, 30, 60)),
    "mass_purge": Pattern("lasting", (1200, 3600, 6000)),
    "mass_kick": Pattern("lasting", (5, 20, 40)),
    "mass_ban": Pattern("lasting", (5, 20, 40)),
    "mass_timeout": Pattern("lasting", (20, 60, 150)),
    "mass_role_strip": Pattern("lasting", (15, 30, 60)),
    ESCALATION: Pattern("lasting", (3, 5, 8)),
    "mass_channel_open": Pattern("lasting", (4, 8, 12)),
    "mass_integration_delete": Pattern("lasting", (10, 15, 25)),
    "mass_channel_lock": Pattern("hostile", (10, 30)),
    "safeguards_lowered": Pattern("hostile", (3, 4)),
    "bot_added": Pattern("hostile", (3, 5)),
    "webhook_flood": Pattern("hostile", (5, 15)),
    "mass_unban": Pattern("clutter", (20, 40)),
    "mass_invite_delete": Pattern("clutter", (8, 40)),
    "emoji_wipe": Pattern("clutter", (8, 25)),
    "mass_channel_create": Pattern("clutter", (10, 40)),
    "mass_role_create": Pattern("clutter", (10, 40)),
    "mass_rename": Pattern("clutter", (10, 40)),
    "mass_overwrite_change": Pattern("clutter", (20, 80)),
    "mass_reorder": Pattern("clutter", (12, 60)),
    "join_flood": Pattern("clutter", (50, 1000)),
    # These two count points. Reaching the limit of any one pattern is worth 100.
    MIXED: Pattern("lasting", (100, 100, 100)),
    COORDINATED: Pattern("lasting", (200, 200, 200)),
}

_OF_KIND = {
    "channel_delete": "mass_channel_delete",
    "role_delete": "mass_role_delete",
    "thread_delete": "mass_thread_delete",
    "purge": "mass_purge",
    "kick": "mass_kick",
    "ban": "mass_ban",
    "timeout": "mass_timeout",
    **dict.fromkeys(("role_strip", "role_disarmed"), "mass_role_strip"),
    **dict.fromkeys(("dangerous_grant", "admin_grant", "handout"), ESCALATION),
    **dict.fromkeys(("role_armed", "overwrite_grant", "invite_grant"), ESCALATION),
    "channel_open": "mass_channel_open",
    **dict.fromkeys(("webhook_delete", "integration_delete"), "mass_integration_delete"),
    "channel_lock": "mass_channel_lock",
    "safeguard_lowered": "safeguards_lowered",
    "bot_add": "bot_added",
    "webhook_create": "webhook_flood",
    "unban": "mass_unban",
    "invite_delete": "mass_invite_delete",
    "emoji_delete": "emoji_wipe",
    "channel_create": "mass_channel_create",
    "role_create": "mass_role_create",
    "rename": "mass_rename",
    "overwrite_change": "mass_overwrite_change",
    "reorder": "mass_reorder",
    "join": "join_flood",
}
_FACTORS: dict[Preset, float] = {"relaxed": 2, "balanced": 1, "strict": 2 / 3}


def is_counted(action: Action) -> bool:
    """Whether the action counts towards a pattern. Any other is only kept as evidence."""
    return action.kind in _OF_KIND


def pattern_of(action: Action) -> str:
    """The action's pattern, or an empty string if it is not counted."""
    if action.facts.is_bot and action.kind in ("kick", "ban"):
        return "mass_integration_delete"
    return _OF_KIND.get(action.kind, "")


def counts_towards(action: Action) -> set[str]:
    """The patterns whose own thresholds count it, whatever its harm."""
    patterns = {_OF_KIND[action.kind]} if is_counted(action) else set()
    if action.kind != "admin_grant":
        patterns.discard(ESCALATION)
    return patterns | ({"mass_overwrite_change"} if patterns and action.subject_id else set())


@dataclass(frozen=True)
class Rules:
    own: Thresholds
    """A pattern that has its own thresholds is judged by them alone."""
    preset: Preset = "balanced"

    @cached_property
    def defaults(self) -> Thresholds:
        factor = _FACTORS[self.preset]
        return {
            name: [
                Window(
                    count=min(
                        ceil(limit * (1 if name in (MIXED, COORDINATED) else factor)), LARGEST_COUNT
                    ),
                    seconds=seconds,
                )
                for limit, seconds in zip(pattern.limits, HORIZONS, strict=False)
            ]
            for name, pattern in PATTERNS.items()
        }

    @cached_property
    def longest_own_s(self) -> int:
        return max((each.seconds for windows in self.own.values() for each in windows), default=0)

    def windows(self, pattern: str) -> list[Window]:
        return self.own.get(pattern, self.defaults[pattern])

    def limit(self, pattern: str, seconds: float) -> float | None:
        """What an amount of harm in that time is measured against. None if it does not count."""
        defaults = self.defaults[pattern]
        default = next((each.count for each in defaults if each.seconds >= seconds), None)
        if default is None or pattern not in self.own:
            return default
        lowest = min((each.count for each in self.own[pattern]), default=None)
        return lowest and default * lowest / defaults[0].count
