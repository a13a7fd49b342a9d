"""Works out billing months, which keep their day: 31 January, 28 February, 31 March."""

import calendar
from datetime import UTC, datetime, timedelta
from uuid import UUID
from zoneinfo import ZoneInfo

# Only Korean cards can pay, so this is the day on the payer's statement.
_KOREA = ZoneInfo("Asia/Seoul")
_MOST_JITTER_S = 15 * 60


def months_after(anchor: datetime, months: int) -> datetime:
    local = anchor.astimezone(_KOREA)
    year, month_index = divmod(local.year * 12 + local.month - 1 + months, 12)
    day = min(local.day, calendar.monthrange(year, month_index + 1)[1])
    return local.replace(year=year, month=month_index + 1, day=day).astimezone(UTC)


def months_between(anchor: datetime, moment: datetime) -> int:
    """By the calendar, whatever the days."""
    first, local = anchor.astimezone(_KOREA), moment.astimezone(_KOREA)
    return (local.year - first.year) * 12 + local.month - first.month


def period_at(anchor: datetime, moment: datetime) -> tuple[datetime, datetime]:
    """The start and end of the period that holds `moment`."""
    months = months_between(anchor, moment)
    if months_after(anchor, months) > moment:
        months -= 1
    return months_after(anchor, months), months_after(anchor, months + 1)


def jitter(subscription_id: UUID) -> timedelta:
    """Spreads renewals out. It comes from the id's random end, so every replica agrees."""
    return timedelta(seconds=subscription_id.int % (_MOST_JITTER_S + 1))
