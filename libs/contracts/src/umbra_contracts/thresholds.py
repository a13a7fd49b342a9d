"""Anti-nuke limits and times as a person types them, such as `3/30s, 10/10m`."""

import re
from collections.abc import Sequence

import msgspec

from umbra_contracts.errors import Invalid
from umbra_contracts.guild_config import Thresholds, Window

LONGEST_ALLOWANCE_MINUTES = 30 * 24 * 60
_WINDOW = re.compile(r"([0-9]{1,9})\s*(?:/|in|per)\s*([0-9]{0,9})\s*(\w*)")
_SECONDS_IN = {
    **dict.fromkeys(("", "s", "sec", "secs", "second", "seconds", "초"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes", "분"), 60),
    **dict.fromkeys(("h", "hour", "hours", "시간"), 3600),
    **dict.fromkeys(("d", "day", "days", "일"), 86_400),
}


def parse_minutes(text: str) -> int:
    """How long an allowance lasts, such as `90m`, `2h` or `7d`. `off` gives 0."""
    text = text.strip().lower()
    if text in ("off", "0"):
        return 0
    found = re.fullmatch(r"([0-9]{1,9})\s*(\w+)", text)
    minutes = int(found[1]) * (_SECONDS_IN.get(found[2], 0) // 60) if found else 0
    if not 0 < minutes <= LONGEST_ALLOWANCE_MINUTES:
        raise Invalid(
            "Write a time of 1 minute to 30 days, such as 30m, 2h or 7d, or write off.",
            code="bad_duration",
        )
    return minutes


def parse_windows(text: str) -> list[Window]:
    """Also reads `3 in 30 s or 10 in 10 min`. `off` gives no windows."""
    text = text.strip().lower()
    if text == "off":
        return []
    windows = []
    for part in re.split(r",|\bor\b", text):
        found = _WINDOW.fullmatch(part.strip())
        if not (found and (found[2] or found[3]) and found[3] in _SECONDS_IN):
            raise Invalid(
                "Write a limit as a count and a time, such as 3/30s, 10/10m, or write off.",
                code="bad_threshold",
            )
        seconds = int(found[2] or 1) * _SECONDS_IN[found[3]]
        windows.append({"count": int(found[1]), "seconds": seconds})
    try:
        checked: Thresholds = msgspec.convert({"": windows}, Thresholds)
    except msgspec.ValidationError:
        raise Invalid(
            "A pattern takes up to 4 limits, each a count of 1 to 10,000 within 1 s to 1 day.",
            code="bad_threshold",
        ) from None
    return checked[""]


def format_windows(windows: Sequence[Window]) -> str:
    def span(seconds: int) -> str:
        unit = next(unit for unit in "dhms" if seconds % _SECONDS_IN[unit] == 0)
        return f"{seconds // _SECONDS_IN[unit]}{unit}"

    return ", ".join(f"{each.count}/{span(each.seconds)}" for each in windows) or "off"
