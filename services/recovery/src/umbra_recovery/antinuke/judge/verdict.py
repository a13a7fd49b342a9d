"""Whether an action, with the scores so far, is nothing, a notice or an attack. No I/O.

A share is an amount of harm over its pattern's limit. Shares add up across patterns, and an attack
is a total of one. What is easily undone adds only so much, and never makes an attack by itself.
"""

from collections import defaultdict
from collections.abc import Sequence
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
from umbra_recovery.antinuke.judge.weights import Harm
from umbra_recovery.antinuke.read.actions import Action

SAME_ATTACK_S = 120
_FULL = 0.999
"""Three thirds, as floats add them."""
_NOTICE_FROM = 0.75
_MOST_OF_CLUTTER, _MOST_OF_ONE_HOSTILE, _MOST_OF_SLIGHT = 0.15, 0.4, 0.6
_MOST_OF_OWN_PATTERN = 0.7
"""The cap on the share of a pattern with its own thresholds, which alone say when it suffices."""
_MOST_LATER_ACTIONS = 10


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


class _Span(NamedTuple):
    """An actor's harm in one stretch of time."""

    done: Sequence[Scored]
    lasting: dict[str, float]
    slight: dict[str, float]
    """Both hold a share for each pattern."""

    @property
    def total(self) -> float:
        hostile = [s for name, s in self.slight.items() if PATTERNS[name].nature == "hostile"]
        clutter = min(sum(self.slight.values()) - sum(hostile), _MOST_OF_CLUTTER)
        added = clutter + sum(min(share, _MOST_OF_ONE_HOSTILE) for share in hostile)
        return sum(self.lasting.values()) + min(added, _MOST_OF_SLIGHT)

    @property
    def lasting_since(self) -> float:
        return min(each.at for each in self.done if each.harm.is_lasting)


def judge(action: Action, scores: Scores, rules: Rules) -> Hit | None:
    """Adds the action to the scores, unless they have it."""
    if action.id in scores:
        return None
    new = scores.add(action, keep_s=rules.longest_own_s)
    if not (new.harm.amount or rules.own) or action.is_allowed or scores.is_forgiven(action):
        return None
    return _Case(new, scores, rules).verdict()


class _Case:
    def __init__(self, new: Scored, scores: Scores, rules: Rules) -> None:
        self._new, self._scores, self._rules = new, scores, rules
        self._actor_id = actor_id = new.action.actor_id
        actor_ids = (actor_id,) if actor_id else ()
        self._hit = Hit(new.pattern, new.at, new.at, actor_ids, new.action.is_exempt, new.at)
        self._own_spans: dict[int, list[_Span]] = {}

    def verdict(self) -> Hit | None:
        new, action = self._new, self._new.action
        if found := self._by_own_thresholds():
            return found
        if not new.harm.amount or self._rules.own.get(new.pattern) == []:
            return None
        if action.kind == "dangerous_grant" and new.harm.amount > 1:
            return self._hit
        attack = self._by_harm()
        if new.harm.is_lasting and action.actor_id and not action.is_exempt:
            attack = self._with_sponsor(action.actor_id) or attack or self._of_a_gang()
        return attack or (None if action.is_exempt else self._notice())

    def _by_own_thresholds(self) -> Hit | None:
        """These count every action, as the owner who set them expects."""
        at, own = self._new.at, self._rules.own
        for pattern in counts_towards(self._new.action).intersection(own) if own else ():
            for window in own[pattern]:
                near = [
                    each
                    for each in self._scores.actions_of(
                        [self._actor_id], at - window.seconds, at + window.seconds
                    )
                    if pattern in counts_towards(each) and not each.is_allowed
                ]
                for end in [each.at for each in near if each.at >= at][:_MOST_LATER_ACTIONS]:
                    span = [each for each in near if end - window.seconds <= each.at <= end]
                    if sum(each.count for each in span) >= window.count:
                        return self._hit._replace(pattern=pattern, since=span[0].at)
        return None

    def _by_harm(self) -> Hit | None:
        for seconds in HORIZONS:
            for span in self._spans(seconds):
                if span.lasting.get(self._new.pattern, 0) >= _FULL:
                    return self._hit._replace(since=span.lasting_since)
        # What has no actor may be the work of many, so it does not add up across patterns.
        for window in self._rules.windows(MIXED) if self._actor_id else ():
            for span in self._spans(window.seconds):
                is_mixed = span.lasting and len(span.lasting) + len(span.slight) > 1
                if is_mixed and 100 * span.total >= window.count * _FULL:
                    return self._hit._replace(pattern=MIXED, since=span.lasting_since)
        return None

    def _with_sponsor(self, user_id: str) -> Hit | None:
        """Those whom one person has just given power count as one, and that person with them."""
        scores, at = self._scores, self._new.at
        given = scores.empowerment_of(user_id, at)
        if given is None or given.actor_id is None or not self._rules.windows(COORDINATED):
            return None
        for seconds in HORIZONS:
            shares, since = dict[str, float](), inf
            for actor_id, done in scores.harm_by_actor(at - seconds, at + MINUTE):
                grant = scores.empowerment_of(actor_id, at)
                if grant and grant.actor_id == given.actor_id and not done[-1].action.is_exempt:
                    share = sum(self._span(done, seconds).lasting.values())
                    if share >= _accomplice_shares(seconds)[-1]:
                        shares[actor_id], since = share, min(since, grant.at)
            if len(shares) > 1 and user_id in shares and sum(shares.values()) >= _FULL:
                actor_ids = (given.actor_id, *shares)
                return self._hit._replace(pattern=COORDINATED, actor_ids=actor_ids, since=since)
        return None

    def _of_a_gang(self) -> Hit | None:
        """Adds up the shares of several actors who each stay under the limits."""
        at = self._new.at
        for window in self._rules.windows(COORDINATED):
            seconds, leasts = window.seconds, _accomplice_shares(window.seconds)
            if not any(
                self._part_in_gang(span, seconds) >= leasts[-1] for span in self._spans(seconds)
            ):
                continue
            spans = {
                actor_id: self._span(done, seconds)
                for actor_id, done in self._scores.harm_by_actor(
                    at - seconds, at + min(seconds, MINUTE)
                )
            }
            parts = {
                actor_id: self._part_in_gang(span, seconds) for actor_id, span in spans.items()
            }
            if 100 * sum(parts.values()) < window.count * _FULL:
                continue
            # Someone over a limit is an attack by themselves, and makes no suspect of a bystander.
            parts = {
                u: part
                for u, part in parts.items()
                if part and self._is_under_limits(spans[u].done)
            }
            for least in leasts:
                gang = {actor_id: part for actor_id, part in parts.items() if part >= least}
                is_enough = 100 * sum(gang.values()) >= window.count * _FULL
                if is_enough and len(gang) > 1 and self._actor_id in gang:
                    since = min(spans[actor_id].lasting_since for actor_id in gang)
                    return self._hit._replace(
                        pattern=COORDINATED, actor_ids=tuple(gang), since=since
                    )
        return None

    def _part_in_gang(self, span: _Span, seconds: int) -> float:
        """Beyond a minute, only people who do the same thing count as one."""
        last = span.done[-1].action
        if last.is_exempt or (last.facts.by_settled_bot and seconds > MINUTE):
            return 0
        return (
            span.lasting.get(self._new.pattern, 0)
            if seconds > MINUTE
            else sum(span.lasting.values())
        )

    def _is_under_limits(self, done: Sequence[Scored]) -> bool:
        return all(
            self._span([each for each in done if each.at >= done[-1].at - seconds], seconds).total
            < _FULL
            for seconds in HORIZONS
        )

    def _notice(self) -> Hit | None:
        pattern, notice = self._new.pattern, self._hit._replace(severity="notice")
        if pattern in self._rules.own and pattern != ESCALATION:
            return None
        if self._new.harm.is_notable:
            return notice
        for span in (span for seconds in HORIZONS for span in self._spans(seconds)):
            if span.slight.get(pattern, 0) >= _FULL:
                first = next(e for e in span.done if self._actor_id or e.pattern == pattern)
                return notice._replace(since=first.at)
            if self._actor_id and span.total >= _NOTICE_FROM:
                return notice._replace(since=span.done[0].at)
        return None

    def _spans(self, seconds: int) -> list[_Span]:
        """The actor's spans of that length that hold the new action.

        A late action is in several.
        """
        if seconds not in self._own_spans:
            at, spans = self._new.at, []
            if _counted(self._new.harm, seconds):
                ends = [each.at for each in self._scores.harm_by(self._actor_id, at, at + seconds)]
                most = _MOST_LATER_ACTIONS if self._new.harm.is_lasting else 0
                for end in dict.fromkeys(ends[:most] + ends[-1:]):
                    spans.append(
                        self._span(
                            self._scores.harm_by(self._actor_id, end - seconds, end), seconds
                        )
                    )
            self._own_spans[seconds] = spans
        return self._own_spans[seconds]

    def _span(self, done: Sequence[Scored], seconds: int) -> _Span:
        own = self._rules.own
        amounts: defaultdict[tuple[bool, str, bool], float] = defaultdict(float)
        for _, action, pattern, harm in done:
            is_own = pattern in own and pattern in counts_towards(action)
            amounts[harm.is_lasting, pattern, is_own] += _counted(harm, seconds)
        span = _Span(done, {}, {})
        for (is_lasting, pattern, is_own), amount in amounts.items():
            if amount and (limit := self._rules.limit(pattern, seconds)):
                shares = span.lasting if is_lasting else span.slight
                share = min(amount / limit, _MOST_OF_OWN_PATTERN if is_own else inf)
                shares[pattern] = shares.get(pattern, 0) + share
        return span


def _counted(harm: Harm, seconds: int) -> float:
    if seconds <= MINUTE:
        return harm.amount
    return harm.amount * harm.later if harm.is_lasting or seconds <= HOUR else 0


def _accomplice_shares(seconds: int) -> tuple[float, ...]:
    """What makes an accomplice: one old channel, or failing that in a minute one ban."""
    return (0.3, 0.19) if seconds <= MINUTE else (0.16,) if seconds <= HOUR else (0.099,)
