from datetime import UTC, datetime

import pytest

from umbra_contracts.errors import Invalid
from umbra_recovery.restore.instants import parse_instant

NOW = datetime(2026, 1, 31, 2, tzinfo=UTC)


@pytest.mark.parametrize(
    "text",
    [
        "2026-01-31T09:30:00+09:00",
        "2026-01-31 00:30",
        "2026-01-31 00:30:00 UTC",
        "90m ago",
        "1h 30m ago",
        "1시간 30분 전",
        "<t:1769819400:R>",
        "1769819400",
    ],
)
def test_every_spelling_names_the_same_instant(text):
    assert parse_instant(text, NOW) == datetime(2026, 1, 31, 0, 30, tzinfo=UTC)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("", "bad_instant"),
        ("3 moons ago", "bad_instant"),
        ("99999999999999d ago", "bad_instant"),
        ("2027-01-01", "future_instant"),
    ],
)
def test_anything_else_is_refused(text, code):
    with pytest.raises(Invalid) as refusal:
        parse_instant(text, NOW)
    assert refusal.value.code == code
