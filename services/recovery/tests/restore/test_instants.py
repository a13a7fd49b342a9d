import subprocess
import sys
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from umbra_contracts.errors import Invalid
from umbra_recovery.restore.instants import InstantReader, only_one
from umbra_recovery.restore.time_phrases import readings

SEOUL = ZoneInfo("Asia/Seoul")
NOW = datetime(2026, 12, 20, 18, 30, tzinfo=SEOUL).astimezone(UTC)  # a Sunday

# By what they mean on a clock in Seoul.
SPELLINGS = {
    "12-20 18:30": "now | just now | 방금 | 지금",
    "12-20 18:20": "10m | 10 min | -10m | ten minutes ago | about 10 mins back | 10분 | 10분 전쯤",
    "12-20 18:05": "twenty-five minutes ago | 6:05 p.m. | 5 past 6 pm",
    "12-20 18:00": "half an hour ago | 반 시간 전 | 30분전 | this evening | 저녁 6시",
    "12-20 17:30": "an hour ago | 1hr | 한 시간 전 | 한시간 전에 | 약 1시간 전",
    "12-20 17:00": "1h30m | an hour and a half ago | 1 hour and 30 minutes ago | 한 시간 반 전",
    "12-20 16:30": "a couple of hours ago | 두 시간 전 | half past 4 pm | 오후 4시 반",
    "12-20 15:00": "3pm | 3 PM | 15:00 | at 15 | 오후 3시 | 오후3시에 | 낮 세 시 | 15시"
    " | sunday 3pm | 3 in the afternoon | 6am UTC | 06:00Z | 3pm UTC+9 | 1am EST | 1am ET"
    " | 11:30 +05:30 | 7:00 Europe/Berlin | 5pm AEDT | 한국 시간 오후 3시"
    " | dec 20 3pm | 12월 20일 15시",
    "12-20 12:00": "noon | 12pm | 정오 | 오후 12시 | 낮 12시",
    "12-20 07:05": "Today at 7:05 AM | 7.05am | 705am | 오늘 오전 7:05 | 오늘 아침 7시 5분",
    "12-20 02:00": "last night at 2am | 어젯밤 2시 | 새벽 2시 | 오늘 새벽 두시",
    "12-20 00:00": "today | midnight | 12am | 자정 | 오늘 | 어제 밤 12시"
    " | 오전 12시 | last night midnight",
    "12-19 23:00": "11pm | 23:00 | last night at 11 | last night 11 | 어젯밤 11시 | 밤 열한시",
    "12-19 21:00": "last night | 어젯밤",
    "12-19 18:30": "yesterday | 어제 | a day ago | 하루 전 | 1d",
    "12-19 15:30": "어제 오후 3시 30분 | 어제 오후 3:30 | Yesterday at 3:30 PM | 3:30pm yesterday",
    "12-19 14:00": "2026-12-19 14:00 KST | 2026-12-19 05:00:00 UTC | Dec 19, 2026, 2:00:00\u202fPM"
    " | 19 Dec 2026, 14:00:00 | Dec 19, 2026, 2:00:00 p.m. | 2026. 12. 19. 오후 2:00:00"
    " | Saturday, December 19, 2026 at 2:00 PM | 2026년 12월 19일 토요일 오후 2:00 | 12/19 2pm"
    " | 19/12/2026 14:00 | 19.12.2026 14:00 | 12/19/26, 2:00 PM | 26. 12. 19. (토) 14:00"
    " | Sat, 19 Dec 2026 05:00:00 GMT | Sat Dec 19 05:00:00 UTC 2026 | 2026/12/19 14:00 | sat 2pm"
    " | Sat Dec 19 2026 14:00:00 GMT+0900 (Korean Standard Time) | 2pm on the 19th of December"
    " | 19일 14시 | 2026-12-19 2pm | 2026-12-19 14:00 +0900 | １２월 １９일 １４시",
    "12-19 00:00": "dec 19th | 19 December | the 19th | 12월 19일 | 2026.12.19 | 12/19",
    "12-17 14:00": "3일전 오후 2시 | 17일 14시",
    "12-20 05:00": "3pm in New York | 3pm America/New_York | 3pm gmt-5",
    "12-20 18:15": "십오 분 전 | a quarter of an hour ago",
    "11-30 09:00": "30일 오전 9시 | the 30th at 9am",
    "12-18 18:30": "the day before yesterday | 그저께 | 이틀 전 | 2 days",
    "12-18 15:00": "friday 3pm | last Friday at 3pm | 2 days ago at 3pm | 금요일 오후 3시"
    " | 그제 15시 | 지난 금요일 15시 | 이번 주 금요일 15시",
    "12-13 21:00": "sunday 9pm | last sunday 9pm",
    "12-13 18:30": "last week | a week ago | 일주일 전 | 지난주 | 1w",
    "12-11 15:00": "friday last week 3pm | 지난주 금요일 오후 3시",
    "11-20 18:30": "1 month ago | 한 달 전 | last month",
    "05-05 00:00": "05/05 | may 5",
}


def read(text, zone=SEOUL, now=NOW):
    return only_one(text, readings(text, now, zone), now, zone)


def outcome(text, **circumstances):
    try:
        return f"{read(text, **circumstances).at.astimezone(SEOUL):%Y-%m-%d %H:%M}"
    except Invalid as refusal:
        choices = map(datetime.fromisoformat, refusal.data.get("choices", ()))
        return [f"{each.astimezone(SEOUL):%m-%d %H:%M}" for each in choices] or refusal.code


@pytest.mark.parametrize("meant", SPELLINGS)
def test_ordinary_ways_to_write_a_time(meant):
    found = {text: outcome(text) for text in SPELLINGS[meant].split(" | ")}
    assert {text: at for text, at in found.items() if at != f"2026-{meant}"} == {}


def test_what_the_library_would_misread_is_refused():
    texts = (
        " | 3 | 15 | 1430 | 2026 | may | december 2026 | yesterday 3 | yesterday 25:00 | 13am"
        " | 2026-13-01 | feb 30 | 31/02 | friday dec 19 | 1 hour 30 | 3 moons ago | teatime | utc"
        " | 3pm 4pm | 3pm XYZT | 3pm Mars/Olympus | 2 hours ago at 3pm | 아침 15시 | 어제 3 | 3:75"
        " | 99999999999999d | 1,5 hours ago | 2026-12-19 14.30 | 10 to 3pm | 3시 10분 전"
        " | 3pm UTC KST | dec 19 14"
        " | 12월 | 2025년 | in 5 minutes | 10분 후 | next friday | 0001-01-01 | \0"
    )
    found = {text: outcome(text) for text in texts.split(" | ")}
    assert {text: at for text, at in found.items() if at != "bad_instant"} == {}
    assert outcome("1 h " * 60 + "x") == "bad_instant"
    for ahead in ("today 9pm", "tomorrow", "내일 오후 3시", "2027/01/01", "dec 20 11pm"):
        assert outcome(ahead) == "future_instant", ahead


def test_two_meanings_get_a_question():
    assert outcome("03/04") == outcome("3.4.2026") == ["03-04 00:00", "04-03 00:00"]
    assert outcome("어제 3시") == outcome("yesterday at 3") == ["12-19 03:00", "12-19 15:00"]
    assert outcome("10.30") == ["10-30 00:00", "12-20 10:30"]
    assert outcome("12.15") == ["12-15 00:00", "12-20 12:15"]
    assert outcome("14.30") == "2026-12-20 14:30"
    assert outcome("3일") == ["12-03 00:00", "12-17 18:30"]
    assert outcome("yesterday midnight") == ["12-19 00:00", "12-20 00:00"]
    assert outcome("dec 1 9am CST") == ["12-01 10:00", "12-02 00:00"]
    assert outcome("dec 1 9am CST", zone=ZoneInfo("America/Chicago")) == "2026-12-02 00:00"
    assert outcome("jul 1 9am EST") == ["07-01 22:00", "07-01 23:00"]
    new_york = ZoneInfo("America/New_York")
    assert outcome("nov 1 1:30am", zone=new_york) == ["11-01 14:30", "11-01 15:30"]
    assert outcome("오늘 9시") == "2026-12-20 09:00"


def test_days_are_those_of_the_zone_and_lengths_of_time_need_none():
    los_angeles = ZoneInfo("America/Los_Angeles")
    early = datetime(2026, 12, 20, 2, tzinfo=UTC)
    assert outcome("yesterday 3pm", zone=los_angeles, now=early) == "2026-12-19 08:00"
    assert outcome("dec 31", now=datetime(2027, 1, 2, tzinfo=UTC)) == "2026-12-31 00:00"
    after_the_change = datetime(2026, 11, 1, 11, tzinfo=UTC)
    assert outcome("5 hours", zone=los_angeles, now=after_the_change) == "2026-11-01 15:00"
    needed = [read(text).needed_zone for text in ("3pm", "3pm KST", "an hour ago")]
    assert needed == [True, False, False]


@pytest.mark.parametrize(
    "text",
    [
        "2026-12-20T17:00:00+09:00",
        "2026-12-20 08:00",
        "20261220T080000Z",
        "90m ago",
        "1시간 30분 전",
        "<t:1797753600:R>",
        "1797753600",
        "1797753600000",
        "Today at 8:00 AM",
    ],
)
async def test_without_a_zone_a_time_is_in_utc(text):
    assert (await InstantReader().read(text, NOW, None)).at == datetime(2026, 12, 20, 8, tzinfo=UTC)


@pytest.mark.parametrize(
    ("text", "zone", "code"),
    [
        ("99999999999999d ago", None, "bad_instant"),
        ("2027-01-01", None, "future_instant"),
        ("2026-11-01 01:30", "New York", "ambiguous_instant"),
        ("3pm", "../etc/passwd", "bad_time_zone"),
    ],
)
async def test_anything_else_is_refused(text, zone, code):
    with pytest.raises(Invalid) as refusal:
        await InstantReader().read(text, NOW, zone)
    assert refusal.value.code == code


def test_the_process_that_guards_never_loads_the_library():
    script = (
        "import asyncio, datetime, sys, umbra_recovery.service\n"
        "from umbra_recovery.restore.instants import InstantReader\n"
        "asyncio.run(InstantReader().read('어제', datetime.datetime.now(datetime.UTC), None))\n"
        "assert 'dateparser' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
