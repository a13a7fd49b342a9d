"""Finds a time zone by the name that a person gives it."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache
from importlib.resources import files
from zoneinfo import ZoneInfo

from umbra_contracts.errors import Invalid

_OFFSET = re.compile(r"(?:utc|gmt)?\s*([+-])(0?[0-9]|1[0-4])(?::?([0-5][0-9]))?", re.IGNORECASE)
_NICKNAMES = {
    "UTC": "gmt z",
    "Asia/Seoul": "kst korea 한국 서울 한국시간",
    "Asia/Tokyo": "jst japan 일본 도쿄",
    "America/New_York": "et est edt eastern 뉴욕",
    "America/Chicago": "ct cdt central",
    "America/Denver": "mt mdt mountain",
    "America/Los_Angeles": "pt pst pdt pacific",
    "Europe/London": "uk bst 런던",
    "Europe/Berlin": "cet cest",
}


@cache
def zone_names() -> list[str]:
    return sorted((files("tzdata") / "zones").read_text().split())


@cache
def _by_spelling() -> dict[str, str]:
    # `Etc/GMT+9` is nine hours behind, so the last part of such a name must not stand for it.
    places = [name for name in zone_names() if not name.startswith("Etc/")]
    return (
        {name.rpartition("/")[2].casefold(): name for name in reversed(places)}
        | {name.casefold(): name for name in zone_names()}
        | {each: name for name, spellings in _NICKNAMES.items() for each in spellings.split()}
    )


def find_zone(text: str) -> tzinfo | None:
    """By `Asia/Seoul`, `Seoul`, `KST` or `UTC+9`. Its `str` is a name that finds it again."""
    text = text.strip().replace("\u2212", "-")
    if offset := _OFFSET.fullmatch(text):
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-ahead if offset[1] == "-" else ahead)
    name = _by_spelling().get("_".join(text.casefold().split()))
    return ZoneInfo(name) if name else None


def require_zone(text: str) -> tzinfo:
    if zone := find_zone(text):
        return zone
    raise Invalid(
        f"Umbra knows no time zone {text!r}. Write one such as Asia/Seoul, New York or UTC+9.",
        code="bad_time_zone",
        name=text,
    )


def shown_in(zone: tzinfo, at: datetime) -> str:
    return f"{at.astimezone(zone):%Y-%m-%d %H:%M:%S} {zone}"
