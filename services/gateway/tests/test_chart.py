from datetime import UTC, datetime, timedelta
from uuid import uuid4

import pytest

from umbra_contracts.api.snapshots import Activity, ActivityBucket
from umbra_gateway.pages import chart

NOW = datetime(2026, 3, 1, 11, 50, tzinfo=UTC)
DAY = chart.latest("1", timedelta(days=1), NOW)


def activity(*deleted):
    counts = [*deleted, *[0] * (DAY.buckets - len(deleted))]
    starts = (DAY.since + timedelta(minutes=30 * n) for n in range(DAY.buckets))
    pairs = zip(starts, counts, strict=True)
    return Activity(
        buckets=[ActivityBucket(start=s, created=0, updated=0, deleted=n) for s, n in pairs]
    )


def test_bars_stay_put_between_readings():
    assert DAY.until == datetime(2026, 3, 1, 12, tzinfo=UTC)
    assert chart.latest("1", timedelta(days=1), NOW + timedelta(minutes=9)) == DAY


@pytest.mark.parametrize(("peak", "ceiling"), [(0, 4), (5, 6), (20, 20), (43, 60), (1001, 1200)])
def test_the_scale_is_round_and_holds_the_peak(peak, ceiling):
    assert chart.draw(DAY, activity(peak), []).ceiling == ceiling


def test_one_change_beside_a_thousand_is_seen_and_marks_fall_at_their_time():
    marks = [chart.Mark("incidents", uuid4(), DAY.since + timedelta(hours=h)) for h in (-1, 6)]
    drawn = chart.draw(DAY, activity(1000, 0, 1), marks)
    assert [bar.parts for bar in drawn.bars] == [[("delete", 0, 100)], [("delete", 98, 2)]]
    assert drawn.marks == [(25, marks[1])]
