"""Reads a time in English or Korean words. It runs as a process of its own, once for each text.

dateparser passes over what it does not understand: `yesterday 25:00` and `어제 오후 3시 30분` are
both this time yesterday to it, and `3` is in March. So it is given the zone, the time of day and
the day apart, and its answer counts only if it accounts for every number. Each part may have
several meanings, and all are returned.
"""

import json
import re
import sys
import unicodedata
from collections import Counter
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import Any

from dateparser.date import DateDataParser
from dateparser.timezone_parser import pop_tz_offset_from_string

from umbra_contracts.zones import find_zone, require_zone
from umbra_recovery.restore.instants import Reading, in_zone

_DAY = timedelta(days=1)
_KOREAN_HOURS = "한|두|세|네|다섯|여섯|일곱|여덟|아홉|열|열한|열두"
_KOREAN_DAYS = "하루|이틀|사흘|나흘|닷새|엿새|이레|여드레|아흐레|열흘"
_ENGLISH_NUMBERS = "one|two|three|four|five|six|seven|eight|nine|ten|eleven|twelve"
_TENS = "twenty|thirty|forty|fifty"


def _place_in(words: str, word: str) -> int:
    return words.split("|").index(word) + 1


def _minutes(found: re.Match[str]) -> str:
    tens, ones = ("일이삼사오육칠팔구".find(each[0]) + 1 if each else 0 for each in found.groups())
    number = 10 * (tens or bool(found[1])) + ones
    return f" {number}분" if number else found[0]


_REWRITES: list[tuple[str, Any]] = [
    (r"(?<=\d{4}) ?\([a-z ]+ time\)$|\(([월화수목금토일])\)|[\u200e\u200f`~]|[.!]$", " "),
    (
        r"\b(about|around|roughly|approx|approximately|ish|on|the|약|대략)\b|(쯤|경|무렵|정도)에?",
        " ",
    ),
    (r"(?<=[시분초전일밤녁침벽후정오])(에|으로|로)(?![가-힣])", " "),
    (r"(?<![a-z])([ap])\. ?m\b\.?", r"\1m"),
    (rf"\b({_ENGLISH_NUMBERS})\b", lambda m: str(_place_in(_ENGLISH_NUMBERS, m[1]))),
    (rf"\b({_TENS})(?:[ -](\d)\b)?", lambda m: f"{_place_in(_TENS, m[1]) + 1}{m[2] or 0}"),
    (r"\bfifteen\b|\b(a )?quarter(?= (past|to)\b)", "15"),
    (r"\b(a )?half (an |a )?hour", "30 minutes"),
    (r"\b(a )?quarter (of an )?hour", "15 minutes"),
    (r"\b(a )?couple( of)?\b", "2"),
    (r"\ban?(?= (sec|min|hour|hr|day|week|month|year))", "1"),
    (r"(\d+) (hour|day)s? and a half|(\d+) and a half (hour|day)s?", r"\1\3.5 \2\4s"),
    (r"\bhalf past (\d+)", r"\1:30"),
    (r"\b(\d+) past (\d+)", lambda m: f"{m[2]}:{m[1]:0>2}"),
    (r"\b(?<!\d )day before yesterday", "2 days ago"),
    (r"\b(back|before|earlier)$", "ago"),
    (r"^-(?=\d+ ?[a-z])|\bearlier (?=today|this)", ""),
    (r"\b(yday|yest)\b", "yesterday"),
    (r"\blast (?=night|evening)", "yesterday "),
    (r"\btonight\b", "today night"),
    (r"\bthis (?=morning|afternoon|evening)", "today "),
    (r"\b(in|at) +(?=morning|afternoon|evening|night)", ""),
    (r"\b(12 )?(noon|midday)\b|정오", " 12:00pm "),
    (r"\b12 midnight|자정", " midnight "),
    (r"(\d) ?o['’]?clock", r"\1시"),
    (rf"({_KOREAN_HOURS}) ?(?=시|달|주)", lambda m: f" {_place_in(_KOREAN_HOURS, m[1])}"),
    (f"({_KOREAN_DAYS})", lambda m: f"{_place_in(_KOREAN_DAYS, m[1])}일"),
    (r"([이삼사오]?십)?([일이삼사오육칠팔구])? ?분", _minutes),
    (r"일주일", "1주"),
    (r"(\d) ?주일", r"\1주"),
    (r"(\d) ?달", r"\1개월"),
    (r"반 ?시간", "30분"),
    (r"(시간?) ?반", r"\1 30분"),
    (r"그끄(저께|제)", "3일 전 "),
    (r"그저께|그제", "2일 전 "),
    (r"어젯밤|지난 ?밤|간밤", "어제 밤 "),
    (r"어저께", "어제"),
    (r"방금( 전)?", "now"),
    (r"(지난|저번) ?주", " last week "),
    (r"이번 ?주", " this week "),
    (r"(지난|저번) ?(?=.요일)", "last "),
    (r"(?<=[초분간일주월년]) ?이?전", " 전 "),
    (r"\b(?:in )?([a-z]+ [a-z]+)(?= time$|$)", lambda m: str(find_zone(m[1]) or m[0]).lower()),
    (r"(\d) ?w(ks?)?\b", r"\1 weeks"),
    (r"(한국|서울) ?(시간|시각|표준시|기준)(으로)?", " kst "),
    (r"\b(eastern|central|mountain|pacific|korea|seoul|uk) time\b", r"\1"),
    (r"\s+", " "),
]
# By each word for it: the hour at which a part of the day starts, and the hours that it may mean.
_PARTS = {
    word: (start, hours)
    for words, start, hours in (
        ("새벽", 0, range(7)),
        ("오전", 0, range(12)),
        ("morning 아침", 6, range(12)),
        ("낮 점심", 12, range(9, 19)),
        ("afternoon 오후", 12, range(12, 24)),
        ("evening 저녁", 18, range(16, 25)),
        ("night 밤", 21, range(18, 30)),
    )
    for word in words.split()
}
_PART = re.compile(rf"(?<![a-z])({'|'.join(_PARTS)})")
_CLOCKS = [
    re.compile(pattern)
    for pattern in (
        r"(?<![\d:])(?P<h>\d\d?)(?:[:.]?(?P<m>\d\d)(?::(?P<s>\d\d))?)? ?(?P<half>[ap])m\b",
        r"(?<![\d:])(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d)(?:\.\d+)?)?(?![\d:])",
        r"(?<!\d)(?P<h>\d\d?) ?(?P<spoken>시)(?!간)(?: ?(?P<m>\d\d?) ?분)?(?: ?(?P<s>\d\d?) ?초)?",
        r"(?P<spoken>\bat) (?P<h>\d\d?)(?:\.(?P<m>\d\d))?(?![\w./-])",
    )
]
_DOTTED_CLOCK = re.compile(r"([01]?\d|2[0-3])\.[0-5]\d")
_BARE_HOUR = re.compile(r"(?:^|(?<=today )|(?<=yesterday ))(?P<h>\d\d?)$")
_ZONE = re.compile(
    r"\b(?:utc|gmt) ?[+-][\d:]+|(?:(?<=:\d\d)|(?<=\s))[+-]\d\d(?::?\d\d)?(?= ?$)"
    r"|\b[a-z]+(?:/[a-z_+\d-]+)+|(?<![a-z])[a-z]+(?![a-z])"
)
_REGIONS = {
    "cst": ("America/Chicago", "Asia/Shanghai"),
    "ist": ("Asia/Kolkata", "Europe/Dublin", "Asia/Jerusalem"),
    "mst": ("America/Denver", "America/Phoenix"),
}
_WEEKDAY = re.compile(
    r"\b(mon|tue|wed|thu|fri|sat|sun)(?:day|s|sday|nesday|r|rs|rsday|urday)?\b|([월화수목금토일])요일"
)
_WEEKDAYS = "mon|tue|wed|thu|fri|sat|sun|월|화|수|목|금|토|일"
_UNIT = (
    r"(?:s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?|d|days?|weeks?|mo|months?|years?)"
    r"(?![a-z])|초|분|시간|주|개월|[일년](?=.*전$)"
)
_SPAN = re.compile(rf"(?>\d+(?:\.\d+)? ?(?:{_UNIT})(?: and)? ?)+(?:ago|전)?")
_RECENT = re.compile(
    r"(just |right )?now|지금|yesterday|어제|last (week|month)|지난 ?달|tomorrow|내일"
)
_NUMERIC = re.compile(r"(\d\d?) ?[./-] ?(\d\d?)(?: ?[./-] ?(\d\d|\d{4}))?")


def readings(text: str, now: datetime, zone: tzinfo) -> list[Reading]:
    text = " ".join(unicodedata.normalize("NFKC", text).lower().split())
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    try:
        text, named = _take_zone(text.strip(), zone)
        # `10.30` is a day, or a time of day.
        spellings = [text, text.replace(".", ":")] if _DOTTED_CLOCK.fullmatch(text) else [text]
        return [
            reading._replace(needed_zone=reading.needed_zone and not named)
            for each in named or [zone]
            for day, clocks in map(_take_clock, spellings)
            for clock in clocks
            for reading in _readings_of(day, clock, now, each)
        ]
    except (ValueError, OverflowError):
        return []


def _parse(text: str, base: datetime, order: str = "MDY") -> tuple[datetime | None, str]:
    """With how fine it is, such as `day` or `month`."""
    settings: Any = {
        "RELATIVE_BASE": base,
        "PREFER_DATES_FROM": "past",
        "DATE_ORDER": order,
        "TIMEZONE": "UTC",
    }
    found = DateDataParser(["en", "ko"], settings=settings).get_date_data(text)
    return found.date_obj, found.period


def _take_zone(text: str, own: tzinfo) -> tuple[str, list[tzinfo]]:
    for found in _ZONE.finditer(text):
        if zones := _zones_called(found[0], own):
            return f"{text[: found.start()]} {text[found.end() :]}".strip(), zones
    return text, []


def _zones_called(word: str, own: tzinfo) -> list[tzinfo]:
    """People write EST all year, so in summer it may mean either."""
    if _WEEKDAY.fullmatch(word) or re.fullmatch(_UNIT, word):
        return []
    names = _REGIONS.get(word, (word,))
    zones = [own] if str(own) in names else list(filter(None, map(find_zone, names)))
    if len(zones) > 1 or not re.fullmatch("[a-z]{3,5}", word) or zones == [own]:
        return zones
    _, fixed = pop_tz_offset_from_string(f"12:00 {word.upper()}")
    offset = fixed.utcoffset(None) if fixed else None
    return zones if offset is None else [*zones, timezone(offset)]


def _take_clock(text: str) -> tuple[str, list[timedelta | None]]:
    """The rest of the text, and each time since its midnight that may be meant."""
    if "midnight" in text:
        day = text.replace("midnight", "")
        if re.search("night|밤", day):
            return _tidy(_PART.sub("", day)), [_DAY]
        return _tidy(day), [timedelta(), _DAY] if _tidy(day) else [timedelta()]
    part = _PART.search(text)
    text = " ".join(_PART.sub(" ", text, 1).split())
    patterns = [*_CLOCKS, _BARE_HOUR] if part else _CLOCKS
    found = next(filter(None, (pattern.search(text) for pattern in patterns)), None)
    if found is None:
        return _tidy(text), [timedelta(hours=_PARTS[part[1]][0]) if part else None]
    said = found.groupdict()
    clock = time(int(said["h"]), int(said.get("m") or 0), int(said.get("s") or 0))
    if half := said.get("half"):
        if clock.hour > 12 and half == "a":
            raise ValueError("no such hour")
        hour = clock.hour % 12 + 12 * (half == "p")
        hours = [hour, hour + 24]
    elif clock.hour <= 12 and (part or (said.get("spoken") and said["h"][0] != "0")):
        hours = [clock.hour % 12 + later for later in (0, 12, 24)]
    else:
        hours = [clock.hour]
    if not (hours := [h for h in hours if h in (_PARTS[part[1]][1] if part else range(24))]):
        raise ValueError("not in that part of the day")
    rest = _tidy(f"{text[: found.start()]} {text[found.end() :]}")
    return rest, [timedelta(hours=h, minutes=clock.minute, seconds=clock.second) for h in hours]


def _tidy(text: str) -> str:
    return " ".join(re.sub(r"\b(at|of)\b|(?<!\d),|,(?!\d)|,(?=\d{4})|@", " ", text).split()).strip(
        " .-"
    )


def _readings_of(day: str, clock: timedelta | None, now: datetime, zone: tzinfo) -> list[Reading]:
    if not day and clock is None:
        return []
    utc_now, local = (now.astimezone(each).replace(tzinfo=None) for each in (UTC, zone))
    if _SPAN.fullmatch(day) or _RECENT.fullmatch(day):
        # Without a time of day it is a length of time, which a change of the clocks leaves alone.
        then, _ = _parse(day, utc_now if clock is None else local)
        if then is None or (clock is not None and then.time() != local.time()):
            return []
        if clock is None:
            return [Reading(then.replace(tzinfo=UTC), False)]
        meanings = [[then.date()]]
    else:
        meanings = _days(day, local.date())
    # `3일` is the third, or three days.
    found = [now - int(day[:-1]) * _DAY] if clock is None and re.fullmatch(r"\d+일", day) else []
    for days in meanings:
        tries = [in_zone(datetime.combine(d, time()) + (clock or timedelta()), zone) for d in days]
        found += next((each for each in tries if min(each) <= now), tries[-1])
    return [Reading(each, True) for each in found]


def _days(text: str, today: date) -> list[list[date]]:
    """Each meaning, with the days that it may fall on, latest first."""
    if text in ("today", "오늘"):
        return [[today]]
    if not text:
        return [[today, today - _DAY, today - 2 * _DAY]]
    named = _WEEKDAY.search(text)
    if named is None:
        return _dates(text, today)
    weekday = (_place_in(_WEEKDAYS, named[1] or named[2]) - 1) % 7
    rest = _tidy(text.replace(named[0], " "))
    this_week = today + (weekday - today.weekday()) * _DAY
    recent = [this_week - 7 * weeks * _DAY for weeks in range(3)]
    match rest:
        case "" | "this":
            return [recent]
        case "last" | "past" | "this past":
            return [[each for each in recent if each < today]]
        case "this week" | "last week":
            return [[recent[rest == "last week"]]]
    fitting = ([d for d in days if d.weekday() == weekday] for days in _dates(rest, today))
    return list(filter(None, fitting))


def _dates(text: str, today: date) -> list[list[date]]:
    numbers = [int(each) for each in re.findall(r"\d+", text)]
    if not numbers or text.isdigit():
        return []
    if re.fullmatch(r"\d\d?(일|st|nd|rd|th)", text):
        lately = [day for n in range(63) if (day := today - n * _DAY).day == numbers[0]]
        return [lately[:1]] if lately else []
    # Only an order that keeps every number in its place counts: 2026-13-01 is no 13 January.
    places: dict[str, tuple[int, ...]] = {"MDY": ()}
    if _NUMERIC.fullmatch(text):
        places = {"MDY": (0, 1), "DMY": (1, 0)}
        if re.fullmatch(r"\d\d([.-]\d\d){2}", text):
            places["YMD"] = (1, 2)
    if len(numbers) == 3 and (numbers[0] > 999 or re.fullmatch(r"\d\d(\. \d\d?){2}", text)):
        places = {"YMD": (1, 2)}
    if _NUMERIC.fullmatch(text):
        text = "/".join(re.findall(r"\d+", text))
    meanings = []
    for order, place in places.items():
        then, period = _parse(text, datetime.combine(today, time.max), order)
        if then and period == "day" and _accounts_for(then, numbers, place):
            meanings.append([then.date()])
    return meanings


def _accounts_for(then: datetime, numbers: list[int], place: tuple[int, ...]) -> bool:
    if then.time() != time() or (place and [numbers[i] for i in place] != [then.month, then.day]):
        return False
    parts = Counter([then.year, then.month, then.day, *[then.year % 100] * bool(place)])
    return then.day in numbers and Counter(numbers) <= parts


if __name__ == "__main__":
    typed, asked_at, zone_name = json.load(sys.stdin)
    meant = readings(typed, datetime.fromisoformat(asked_at), require_zone(zone_name))
    json.dump([(each.at.isoformat(), each.needed_zone) for each in meant], sys.stdout)
