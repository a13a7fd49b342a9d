import pytest

from umbra_contracts.errors import Invalid
from umbra_contracts.thresholds import format_windows, parse_windows


@pytest.mark.parametrize(
    ("typed", "understood"),
    [
        ("3/30s,10/10m", "3/30s, 10/10m"),
        (" 3 in 30 s OR 10 in 10 min ", "3/30s, 10/10m"),
        ("5 per minute", "5/1m"),
        ("5/90", "5/90s"),
        ("20/60m, 10/1d", "20/1h, 10/1d"),
        ("3/30초, 10/10분", "3/30s, 10/10m"),
        ("Off", "off"),
    ],
)
def test_limits_are_read_and_written_back(typed, understood):
    assert format_windows(parse_windows(typed)) == understood
    assert parse_windows(understood) == parse_windows(typed)


@pytest.mark.parametrize(
    "typed", ["", "3", "3/", "3/30x", "3/30s,", "-3/30s", "0/30s", "3/2d", "1/1,2/2,3/3,4/4,5/5"]
)
def test_a_bad_limit_is_refused(typed):
    with pytest.raises(Invalid) as refusal:
        parse_windows(typed)
    assert refusal.value.code == "bad_threshold"
