"""Anti-nuke limits as a person types them, such as `3/30s, 10/10m`."""

import re
from collections.abc import Sequence

import msgspec

from umbra_contracts.errors import Invalid
from umbra_contracts.guild_config import Thresholds, Window

_WINDOW = re.compile(r"([0-9]{1,9})\s*(?:/|in|per)\s*([0-9]{0,9})\s*(\w*)")
_SECONDS_IN = {
    **dict.fromkeys(("", "s", "sec", "secs", "second", "seconds", "초"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes", "분"), 60),
    **dict.fromkeys(("h", "hour", "hours", "시간"), 3600),
}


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
            "A pattern takes up to 4 limits, each a count of 1 to 10,000 within 1 s to 1 h.",
            code="bad_threshold",
        ) from None
    return checked[""]


def format_windows(windows: Sequence[Window]) -> str:
    def span(seconds: int) -> str:
        return f"{seconds}s" if seconds % 60 else f"{seconds // 60}m"

    return ", ".join(f"{each.count}/{span(each.seconds)}" for each in windows) or "off"
