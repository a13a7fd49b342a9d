"""Says why there is an incident, in words that an owner understands. No I/O."""

from collections import defaultdict
from collections.abc import Sequence
from typing import get_args

from umbra_contracts.base import Locale
from umbra_recovery.antinuke.judge.patterns import DAY, PATTERNS, is_counted, pattern_of
from umbra_recovery.antinuke.judge.weights import Past, weigh
from umbra_recovery.antinuke.read.actions import Action
from umbra_recovery.antinuke.record.records import Reason, Record
from umbra_recovery.wording import listed_phrases

_MOST_REASONS = 3
_AGES = {"year": 365 * DAY, "month": 31 * DAY, "week": 7 * DAY}


def reasons_for(actions: Sequence[Action]) -> list[Reason]:
    """Lists the gravest reason first. If nothing did harm, it lists what a threshold counted."""
    counted = [(each, weigh(each, Past())) for each in actions if is_counted(each)]
    harmful = [pair for pair in counted if pair[1].amount]
    groups: defaultdict[str, list[Action]] = defaultdict(list)
    gravity: defaultdict[str, float] = defaultdict(float)
    for action, harm in harmful or counted:
        code = _code_of(action) if harmful else action.kind
        groups[code].append(action)
        share = harm.amount / PATTERNS[pattern_of(action)].limits[0]
        gravity[code] += share if harm.is_lasting else share / 1000
    return [
        Reason(code=_with_age(code, groups[code]), count=sum(each.count for each in groups[code]))
        for code in sorted(groups, key=lambda code: -gravity[code])[:_MOST_REASONS]
    ]


def why(record: Record, locale: Locale) -> str:
    """Puts the reasons into words. An incident of an earlier release has only its counts."""
    counts = sorted(record.incident.damage.items(), key=lambda pair: -pair[1])[:_MOST_REASONS]
    return in_words(record.reasons or [Reason(code=kind, count=n) for kind, n in counts], locale)


def in_words(reasons: Sequence[Reason], locale: Locale) -> str:
    return listed_phrases("why", [(each.code, each.count) for each in reasons], locale)


def why_in_each_language(record: Record) -> dict[Locale, str]:
    return {locale: why(record, locale) for locale in get_args(Locale)}


def _code_of(action: Action) -> str:
    kind, facts = action.kind, action.facts
    if kind in ("kick", "ban", "timeout") and action.target_id:
        if facts.is_bot:
            return "bot_remove"
        if facts.age_s is not None and facts.age_s >= _AGES["week"]:
            return f"{kind}_staff" if facts.power else f"{kind}_established"
    if kind == "role_strip" and facts.power:
        return "staff_disarmed"
    if kind == "role_delete" and (facts.holders or facts.power):
        return "role_delete_held" if facts.holders else "role_delete_powerful"
    return kind


def _with_age(code: str, actions: Sequence[Action]) -> str:
    if code != "channel_delete":
        return code
    youngest = min(each.facts.age_s or 0 for each in actions)
    return next((f"{code}_{name}" for name, age_s in _AGES.items() if youngest >= age_s), code)
