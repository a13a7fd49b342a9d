"""How long steps will take: their schedule is played through against Discord's limits."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from operator import attrgetter

from umbra_contracts.base import Model
from umbra_discord.rate_limits import Allowance
from umbra_recovery.restore.planning.model import Step

CALLS_PER_BUCKET = 10
_WORK_PER_CALL_S = 0.004
"""Umbra's own time for each call, mostly spent on recording the step."""
_CHECK_ROUND_TRIPS, _CHECK_S, _CHECK_PER_MEMBER_S = 2, 0.15, 6e-6
_START_S = 0.4
"""From a job's acceptance until its workflow makes the first call."""


class Load(Model, omit_defaults=True):
    """Steps in a row that differ in nothing that takes time. It is stored with a backlog."""

    kind: str
    bucket: str
    after: tuple[str, ...] = ()
    gives: tuple[str, ...] = ()
    count: int = 1
    reads: int = 0
    """The calls that come before each one's write."""


def loads_of(steps: Iterable[Step]) -> list[Load]:
    return [
        Load(
            kind=kind,
            bucket=bucket,
            after=after,
            gives=gives,
            reads=reads,
            count=sum(1 for _ in alike),
        )
        for (kind, bucket, after, gives, reads), alike in groupby(
            steps, attrgetter("kind", "bucket", "after", "gives", "reads")
        )
    ]


@dataclass(frozen=True)
class Pace:
    allowance: Callable[[str], Allowance | None]
    """Returns a bucket's rate limit, or None if it has none."""
    round_trip_s: float
    calls_per_second: int


class _Bucket:
    """Simulates one rate-limit bucket, whose window opens with its first call."""

    def __init__(self, allowance: Allowance | None, call_s: float) -> None:
        self._allowance = allowance
        self._call_s = call_s
        self._left = allowance.left if allowance else 0
        self._resets_at = allowance.resets_in_s if allowance else 0
        self._slots = [0.0] * CALLS_PER_BUCKET
        """When each of the calls that may be under way at once is free again."""

    def take(self, ready_at: float, count: int) -> float:
        """Makes `count` calls, and returns when the last of them ends."""
        ended_at = ready_at
        while count:
            at = max(ready_at, self._slots[0])
            if allowance := self._allowance:
                if at >= self._resets_at or not self._left:
                    at = max(at, self._resets_at)
                    # A crowd's whole windows need not be counted one by one.
                    skipped = max(count // allowance.calls - 2, 0)
                    busy_s = math.ceil(allowance.calls / CALLS_PER_BUCKET) * self._call_s
                    at += skipped * max(allowance.seconds + self._call_s, busy_s)
                    count -= skipped * allowance.calls
                    self._left = allowance.calls
                    self._resets_at = at + self._call_s + allowance.seconds
                self._left -= 1
                at = max(at, self._resets_at - self._call_s - allowance.seconds)
            elif count > 2 * CALLS_PER_BUCKET:
                rounds = count // CALLS_PER_BUCKET - 1
                ready_at, count = at + rounds * self._call_s, count - rounds * CALLS_PER_BUCKET
                continue
            ended_at, ready_at, count = at + self._call_s, at, count - 1
            heapq.heapreplace(self._slots, ended_at)
        return ended_at


def estimate_s(loads: Sequence[Load], pace: Pace, members: int = 0) -> float:
    """Estimates the seconds that the steps and the final check take in a guild of this size."""
    call_s = pace.round_trip_s + _WORK_PER_CALL_S
    buckets = {name: _Bucket(pace.allowance(name), call_s) for name in {x.bucket for x in loads}}
    givers = Counter(token for load in loads for token in load.gives)
    awaited = [sum(token in givers for token in load.after) for load in loads]
    waiters, given_at = defaultdict(list), defaultdict[str, float](float)
    for number, load in enumerate(loads):
        for token in load.after:
            waiters[token].append(number)
    ready, end = [(0.0, number) for number, waits in enumerate(awaited) if not waits], 0.0
    while ready:
        ready_at, number = heapq.heappop(ready)
        load = loads[number]
        ready_at += load.reads * pace.round_trip_s
        end = max(end, ended_at := buckets[load.bucket].take(ready_at, load.count))
        for token in load.gives:
            givers[token] -= 1
            given_at[token] = max(given_at[token], ended_at)
            for waiter in () if givers[token] else waiters[token]:
                awaited[waiter] -= 1
                if not awaited[waiter]:
                    heapq.heappush(ready, (max(given_at[t] for t in loads[waiter].after), waiter))
    calls = sum(load.count * (1 + load.reads) for load in loads)
    end = max(end, max(calls - 1, 0) // pace.calls_per_second + call_s, calls * _WORK_PER_CALL_S)
    return end + _CHECK_ROUND_TRIPS * pace.round_trip_s + _CHECK_S + members * _CHECK_PER_MEMBER_S


def estimate_before_start_s(loads: Sequence[Load], pace: Pace, members: int = 0) -> float:
    """Estimates a job that has yet to start. Open rate-limit windows may have closed by then."""

    def afresh(bucket: str) -> Allowance | None:
        allowance = pace.allowance(bucket)
        return allowance and allowance._replace(resets_in_s=0)

    paces = pace, replace(pace, allowance=afresh)
    return _START_S + max(estimate_s(loads, each, members) for each in paces)
