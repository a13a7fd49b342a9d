"""The chart of a guild's changes over time. Lengths are percentages of the plot."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal
from uuid import UUID

from umbra_chassis.clock import moment
from umbra_contracts.api.snapshots import Activity, ActivityQuery

_BARS = 48
_TICKS = 4
_SHORTEST_BAR = 2
"""One change beside a thousand must still be seen."""


@dataclass(frozen=True)
class Bar:
    x: float
    width: float
    start: datetime
    end: datetime
    total: int
    parts: list[tuple[str, float, float]]
    """Action, top and height."""


@dataclass(frozen=True)
class Mark:
    kind: Literal["snapshots", "incidents"]
    id: UUID
    at: datetime


@dataclass(frozen=True)
class Chart:
    bars: list[Bar]
    marks: list[tuple[float, Mark]]
    ceiling: int
    ticks: list[datetime]
    span: timedelta


def between(guild_id: str, since: datetime, until: datetime) -> ActivityQuery:
    return ActivityQuery(guild_id=guild_id, since=since, until=until, buckets=_BARS)


def latest(guild_id: str, period: timedelta, now: datetime) -> ActivityQuery:
    """Ends on the edge of a bar, so that the bars stay put from one reading to the next."""
    bar_s = period.total_seconds() / _BARS
    until = moment((now.timestamp() // bar_s + 1) * bar_s)
    return between(guild_id, until - period, until)


def draw(query: ActivityQuery, activity: Activity, marks: Iterable[Mark]) -> Chart:
    since, span, slot = query.since, query.until - query.since, 100 / query.buckets
    ceiling = _round_up(max(b.created + b.updated + b.deleted for b in activity.buckets))
    bars = []
    for index, bucket in enumerate(activity.buckets):
        counts = {"delete": bucket.deleted, "update": bucket.updated, "create": bucket.created}
        top, parts = 100.0, []
        for action, count in counts.items():
            if count:
                height = max(count / ceiling * 100, _SHORTEST_BAR)
                top -= height
                parts.append((action, top, height))
        if parts:
            end, total = bucket.start + span / query.buckets, sum(counts.values())
            bars.append(Bar((index + 0.12) * slot, slot * 0.76, bucket.start, end, total, parts))
    placed = [((m.at - since) / span * 100, m) for m in marks if since <= m.at <= query.until]
    ticks = [since + span * step / _TICKS for step in range(_TICKS + 1)]
    return Chart(bars, placed, ceiling, ticks, span)


def _round_up(peak: int) -> int:
    """To a number whose half is whole and round, since the axis shows both."""
    step = 2 * 10 ** int(math.log10(max(peak // 2, 1)))
    return int(max(4, math.ceil(peak / step) * step))
