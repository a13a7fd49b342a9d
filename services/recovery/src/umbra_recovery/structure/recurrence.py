"""When a repeating event comes next."""

from datetime import date, datetime, timedelta

from umbra_contracts.guild_state import RecurrenceRule

_YEARLY, _MONTHLY, _WEEKLY = 0, 1, 2
_DAYS_AHEAD = 4 * 366
"""A rule from a file may name a day that never comes, so the search has an end."""


def next_start(rule: RecurrenceRule, now: datetime) -> datetime | None:
    first = max((now - rule.start).days + 1, 0)
    starts = (rule.start + timedelta(days=first + n) for n in range(_DAYS_AHEAD if first else 1))
    return next((each for each in starts if _falls_on(rule, each.date())), None)


def _falls_on(rule: RecurrenceRule, day: date) -> bool:
    start, frequency = rule.start.date(), rule.frequency
    years, days = day.year - start.year, (day - start).days
    periods = {
        _YEARLY: years,
        _MONTHLY: 12 * years + day.month - start.month,
        _WEEKLY: (days + start.weekday()) // 7,
    }
    if periods.get(frequency, days) % max(rule.interval, 1):
        return False
    if day.month not in (rule.by_month or [start.month if frequency == _YEARLY else day.month]):
        return False
    if rule.by_weekday:
        return day.weekday() in rule.by_weekday
    if rule.by_n_weekday:
        return any(
            (each.n, each.day) == ((day.day + 6) // 7, day.weekday()) for each in rule.by_n_weekday
        )
    if rule.by_month_day:
        is_last = (day + timedelta(days=1)).day == 1
        return day.day in rule.by_month_day or (is_last and -1 in rule.by_month_day)
    if frequency == _WEEKLY:
        return day.weekday() == start.weekday()
    return frequency not in (_YEARLY, _MONTHLY) or day.day == start.day
