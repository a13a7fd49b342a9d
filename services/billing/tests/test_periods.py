from datetime import UTC, datetime, timedelta

from hypothesis import given
from hypothesis import strategies as st

from umbra_billing.rules.periods import months_after, period_at

moments = st.datetimes(datetime(2024, 1, 1), datetime(2040, 1, 1), timezones=st.just(UTC))  # noqa: DTZ001


@given(moments, st.timedeltas(timedelta(), timedelta(days=4000)))
def test_periods_follow_each_other_without_gap_or_overlap(anchor, later):
    start, end = period_at(anchor, anchor + later)

    assert start <= anchor + later < end
    assert timedelta(days=28) <= end - start <= timedelta(days=31)
    assert period_at(anchor, end)[0] == end


def test_the_day_that_is_kept_is_the_day_in_korea():
    first_of_march_in_korea = datetime(2031, 2, 28, 20, tzinfo=UTC)

    assert months_after(first_of_march_in_korea, 1) == datetime(2031, 3, 31, 20, tzinfo=UTC)
