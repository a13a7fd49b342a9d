"""Whether an action, with the scores so far, is nothing, a notice or an attack. No I/O.

A share is an amount of harm over its pattern's limit. Shares add up across patterns, and an attack
is a total of one. What is easily undone adds only so much, and never makes an attack by itself.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from math import inf
from typing import NamedTuple

from umbra_contracts.incident import Severity
from umbra_recovery.antinuke.judge.patterns import (
    COORDINATED,
    ESCALATION,
    HORIZONS,
    HOUR,
    MINUTE,
    MIXED,
    PATTERNS,
    Rules,
    counts_towards,
)
from umbra_recovery.antinuke.judge.scores import Scored, Scores
from umbra_recovery.antinuke.read.actions import Action

SAME_ATTACK_S = 120
_FULL = 0.999
"""Three thirds, as floats add them."""
_NOTICE_FROM = 0.75
_MOST_OF_CLUTTER, _MOST_OF_SLIGHT = 0.15, 0.4
_MOST_OF_OWN_PATTERN = 0.7
"""Its own thresholds say when it is enough by itself."""
_ACCOMPLICE_SHARES = {MINUTE: (0.3, 0.19), HOUR: (0.16,)}
_LATER_ACCOMPLICE_SHARE = (0.099,)
_MOST_LATER_ACTIONS = 20


class Hit(NamedTuple):
    pattern: str
    at: float
    until: float
    """The last action that it stands for."""
    actor_ids: tuple[str, ...]
    """Empty when no audit entry says who did it."""
    is_exempt: bool = False
    since: float = inf
    """The first action that counted towards it."""
    severity: Severity = "attack"

    def takes_in(self, other: "Hit") -> bool:
        is_near = self.at - SAME_ATTACK_S <= other.at <= self.until + SAME_ATTACK_S
        is_theirs = set(other.actor_ids) <= set(self.actor_ids)
        is_alike = (bool(self.actor_ids), self.is_exempt) == (
            bool(other.actor_ids),
            other.is_exempt,
        )
        return is_near and is_theirs and is_alike

    def with_later(self, other: "Hit") -> "Hit":
        return self._replace(until=max(self.until, other.until), since=min(self.since, other.since))


class _Shares(NamedTuple):
    lasting: dict[str, float]
    slight: dict[str, float]

    @property
    def total(self) -> float:
        hostile = sum(
            s for pattern, s in self.slight.items() if PATTERNS[pattern].nature == "hostile"
        )
        clutter = min(sum(self.slight.values()) - hostile, _MOST_OF_CLUTTER)
        return sum(self.lasting.values()) + min(hostile + clutter, _MOST_OF_SLIGHT)


def judge(action: Action, scores: Scores, rules: Rules) -> Hit | None:
    """Adds the action to the scores, unless they have it."""
    if action.id in scores:
        return None
    keep_s = max((w.seconds for windows in rules.own.values() for w in windows), default=0)
    new = scores.add(action, keep_s=keep_s)
    if not new.pattern or action.is_allowed or scores.is_forgiven(action):
        return None
    hit = Hit(
        new.pattern,
        new.at,
        new.at,
        (action.actor_id,) if action.actor_id else (),
        action.is_exempt,
        new.at,
    )
    if found := _by_own_thresholds(hit, action, scores, rules):
        return found
    if not new.harm.amount or rules.own.get(new.pattern) == []:
        return None
    if action.kind == "dangerous_grant" and new.harm.amount > 1:
        return hit
    attack = _by_harm(hit, new, scores, rules)
    if new.harm.is_lasting and action.actor_id and not action.is_exempt:
        attack = _with_sponsor(hit, scores, rules) or attack or _of_a_gang(hit, new, scores, rules)
    return attack or (None if action.is_exempt else _notice(hit, new, scores, rules))


def _spans(done: Sequence[Scored], at: float, seconds: float) -> Iterator[Sequence[Scored]]:
    """Each stretch of that length that holds the new action. There are several if it came late."""
    ends = [each.at for each in done if at <= each.at <= at + seconds]
    for end in dict.fromkeys(ends[:_MOST_LATER_ACTIONS] + ends[-1:]):
        yield [each for each in done if end - seconds <= each.at <= end]


def _by_own_thresholds(hit: Hit, action: Action, scores: Scores, rules: Rules) -> Hit | None:
    """These count every action, as the owner who set them expects."""
    for pattern in counts_towards(action).intersection(rules.own) if rules.own else ():
        for window in rules.own[pattern]:
            near = scores.actions_of(
                [action.actor_id], hit.at - window.seconds, hit.at + window.seconds
            )
            near = [
                each for each in near if pattern in counts_towards(each) and not each.is_allowed
            ]
            for end in [each.at for each in near if each.at >= hit.at][:_MOST_LATER_ACTIONS]:
                span = [each for each in near if end - window.seconds <= each.at <= end]
                if sum(each.count for each in span) >= window.count:
                    return hit._replace(pattern=pattern, since=span[0].at)
    return None


def _shares(done: Iterable[Scored], seconds: float, rules: Rules) -> _Shares:
    amounts: defaultdict[tuple[bool, str, bool], float] = defaultdict(float)
    for _, action, pattern, harm in done:
        is_own = pattern in rules.own and pattern in counts_towards(action)
        if seconds <= HOUR or harm.is_lasting:
            amounts[harm.is_lasting, pattern, is_own] += harm.amount * (
                harm.later if seconds > MINUTE else 1
            )
    shares = _Shares({}, {})
    for (is_lasting, pattern, is_own), amount in amounts.items():
        if amount and (limit := rules.limit(pattern, seconds)):
            kept = shares.lasting if is_lasting else shares.slight
            kept[pattern] = kept.get(pattern, 0) + min(
                amount / limit, _MOST_OF_OWN_PATTERN if is_own else inf
            )
    return shares


def _first_lasting(done: Iterable[Scored]) -> float:
    return min(each.at for each in done if each.harm.is_lasting)


def _by_harm(hit: Hit, new: Scored, scores: Scores, rules: Rules) -> Hit | None:
    def spans(seconds: int) -> Iterator[tuple[Sequence[Scored], _Shares]]:
        done = scores.harm_by(new.action.actor_id, hit.at - seconds, hit.at + seconds)
        if any(each.harm.is_lasting for each in done):
            for span in _spans(done, hit.at, seconds):
                yield span, _shares(span, seconds, rules)

    for seconds in HORIZONS if new.harm.is_lasting else ():
        for span, shares in spans(seconds):
            if shares.lasting.get(new.pattern, 0) >= _FULL:
                return hit._replace(since=_first_lasting(span))
    # What has no actor may be the work of many, so it does not add up across patterns.
    for window in rules.windows(MIXED) if hit.actor_ids else ():
        for span, shares in spans(window.seconds):
            is_mixed = shares.lasting and len(shares.lasting) + len(shares.slight) > 1
            if is_mixed and 100 * shares.total >= window.count * _FULL:
                return hit._replace(pattern=MIXED, since=_first_lasting(span))
    return None


def _with_sponsor(hit: Hit, scores: Scores, rules: Rules) -> Hit | None:
    """Those whom one person has just given power count as one, and that person with them."""
    given = scores.empowerment_of(hit.actor_ids[0], hit.at)
    if given is None or given.actor_id is None or not rules.windows(COORDINATED):
        return None
    for seconds in HORIZONS:
        shares, since = dict[str, float](), inf
        for actor_id, done in scores.harm_by_actor(hit.at - seconds, hit.at + MINUTE):
            grant = scores.empowerment_of(actor_id, hit.at)
            if grant and grant.actor_id == given.actor_id and not done[-1].action.is_exempt:
                share = sum(_shares(done, seconds, rules).lasting.values())
                if share >= min(_ACCOMPLICE_SHARES.get(seconds, _LATER_ACCOMPLICE_SHARE)):
                    shares[actor_id], since = share, min(since, grant.at)
        if len(shares) > 1 and hit.actor_ids[0] in shares and sum(shares.values()) >= _FULL:
            return hit._replace(
                pattern=COORDINATED, actor_ids=(given.actor_id, *shares), since=since
            )
    return None


def _of_a_gang(hit: Hit, new: Scored, scores: Scores, rules: Rules) -> Hit | None:
    """The whole server's score. Someone over a limit is an attack by themselves, and must not make
    a suspect of a bystander. Beyond a minute, only those who do the same thing count as one."""
    for window in rules.windows(COORDINATED):
        is_brief, found = window.seconds <= MINUTE, {}
        for actor_id, done in scores.harm_by_actor(
            hit.at - window.seconds, hit.at + min(window.seconds, MINUTE)
        ):
            last, shares = done[-1].action, _shares(done, window.seconds, rules)
            share = sum(shares.lasting.values()) if is_brief else shares.lasting.get(new.pattern, 0)
            is_apart = last.is_exempt or (last.facts.by_settled_bot and not is_brief)
            if share and not is_apart and _is_under_limits(done, rules):
                found[actor_id] = (share, _first_lasting(done))
        for least in _ACCOMPLICE_SHARES.get(
            MINUTE if is_brief else window.seconds, _LATER_ACCOMPLICE_SHARE
        ):
            gang = {actor_id: each for actor_id, each in found.items() if each[0] >= least}
            total = 100 * sum(share for share, _ in gang.values())
            if len(gang) > 1 and hit.actor_ids[0] in gang and total >= window.count * _FULL:
                since = min(first for _, first in gang.values())
                return hit._replace(pattern=COORDINATED, actor_ids=tuple(gang), since=since)
    return None


def _is_under_limits(done: Sequence[Scored], rules: Rules) -> bool:
    end = done[-1].at
    return all(
        _shares((each for each in done if each.at >= end - seconds), seconds, rules).total < _FULL
        for seconds in HORIZONS
    )


def _notice(hit: Hit, new: Scored, scores: Scores, rules: Rules) -> Hit | None:
    notice = hit._replace(severity="notice")
    if new.pattern in rules.own and new.pattern != ESCALATION:
        return None
    if new.harm.is_notable:
        return notice
    for seconds in HORIZONS:
        done = scores.harm_by(new.action.actor_id, hit.at - seconds, hit.at + MINUTE)
        if not hit.actor_ids:
            done = [each for each in done if each.pattern == new.pattern]
        shares = _shares(done, seconds, rules)
        if shares.slight.get(new.pattern, 0) >= _FULL:
            return notice._replace(since=next(e.at for e in done if e.pattern == new.pattern))
        if shares.total >= _NOTICE_FROM:
            return notice._replace(since=done[0].at)
    return None
