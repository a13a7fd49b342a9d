"""Reads the instant that a person names. If it could be either of two, they are asked."""

import asyncio
import json
import logging
import re
import sys
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

from umbra_chassis.clock import moment
from umbra_contracts.errors import Invalid, Unavailable
from umbra_contracts.zones import require_zone, shown_in

log = logging.getLogger(__name__)

_UNITS = {
    "seconds": "s sec secs second seconds 초",
    "minutes": "m min mins minute minutes 분",
    "hours": "h hr hrs hour hours 시간",
    "days": "d day days 일",
    "weeks": "w week weeks 주",
}
_UNIT_OF = {spelling: unit for unit, spellings in _UNITS.items() for spelling in spellings.split()}
_AMOUNT = re.compile(r"([0-9]+(?:\.[0-9]+)?)\s*([a-z]+|시간|[초분일주])\s*")
_AGO = re.compile(rf"((?:{_AMOUNT.pattern})+)(?:ago|전)")
_DISCORD = re.compile(r"<t:([0-9]+)(?::[a-z])?>|([0-9]{10}(?:\.[0-9]+)?)|([0-9]{13})")
# `fromisoformat` alone takes `14.30` for 0.3 s past two, and the `+` of an offset for a `T`.
_ISO = re.compile(r"\d{4}-?\d\d-?\d\d([T ]\d\d(:?\d\d(:?\d\d([.,]\d+)?)?)?(Z|[+-][\d:]+)?)?")
_PATIENCE_S = 20


class Reading(NamedTuple):
    at: datetime
    needed_zone: bool
    """It would be another instant in another zone, and the text named none."""


def in_zone(wall: datetime, zone: tzinfo) -> list[datetime]:
    """Both readings of a wall-clock time. They differ only in the hour when the clocks change."""
    return [wall.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1)]


class InstantReader:
    def __init__(self) -> None:
        self._turn = asyncio.Lock()

    async def read(self, text: str, now: datetime, zone_name: str | None) -> Reading:
        zone = require_zone(zone_name or "UTC")
        try:
            meant = _exactly(text.strip(), now, zone) or await self._in_words(text, now, zone)
        except (ValueError, OverflowError, OSError):
            meant = []
        return only_one(text, meant, now, zone)

    async def _in_words(self, text: str, now: datetime, zone: tzinfo) -> list[Reading]:
        """Reads it in a child process. This one guards servers, and must neither stall nor grow."""
        try:
            async with asyncio.timeout(_PATIENCE_S), self._turn:
                answer = await _ask_child(json.dumps([text, now.isoformat(), str(zone)]))
        except OSError as error:
            log.warning("A time in words was not read: %r", error)
            raise Unavailable(
                "Umbra could not read that time just now. Try again, or write it like "
                "2026-01-31 14:00 or 10m ago.",
                code="time_reader_busy",
            ) from None
        return [Reading(datetime.fromisoformat(at), needed) for at, needed in json.loads(answer)]


async def _ask_child(question: str) -> bytes:
    pipe, command = asyncio.subprocess.PIPE, ("-P", "-m", "umbra_recovery.restore.time_phrases")
    child = await asyncio.create_subprocess_exec(sys.executable, *command, stdin=pipe, stdout=pipe)
    try:
        answer, _ = await child.communicate(question.encode())
    finally:
        with suppress(ProcessLookupError):
            child.kill()
    if child.returncode:
        raise ChildProcessError(f"exit code {child.returncode}")
    return answer


def _exactly(text: str, now: datetime, zone: tzinfo) -> list[Reading]:
    """Reads a Discord timestamp, a Unix time, an ISO time, or a span such as `10m ago`."""
    if stamp := _DISCORD.fullmatch(text.lower()):
        seconds = int(stamp[3]) / 1000 if stamp[3] else float(stamp[1] or stamp[2])
        return [Reading(moment(seconds), False)]
    if ago := _AGO.fullmatch(text.lower()):
        amounts = _AMOUNT.findall(ago[1])
        if all(unit in _UNIT_OF for _, unit in amounts):
            spans = (timedelta(**{_UNIT_OF[unit]: float(n)}) for n, unit in amounts)
            return [Reading(now - sum(spans, timedelta()), False)]
    if _ISO.fullmatch(text := text.upper()):
        written = datetime.fromisoformat(text)
        if written.tzinfo:
            return [Reading(written.astimezone(UTC), False)]
        return [Reading(each, True) for each in in_zone(written, zone)]
    return []


def only_one(text: str, meant: list[Reading], now: datetime, zone: tzinfo) -> Reading:
    """The one reading that is not in the future."""
    meant = sorted({each for each in meant if 1970 <= each.at.year < 9000})
    if not meant:
        raise Invalid(
            f"{text!r} is not a time that Umbra can read. Write it like 10m ago, yesterday 3pm "
            "or 2026-01-31 14:00 KST.",
            code="bad_instant",
        )
    past = [each for each in meant if each.at <= now]
    if len(past) == 1:
        return past[0]
    shown = [shown_in(zone, each.at) for each in past or meant]
    if not past:
        raise Invalid(f"{shown[0]} is in the future.", code="future_instant", at=shown[0])
    if len(set(shown)) < len(shown):
        shown = [each.at.astimezone(zone).isoformat(" ", "seconds") for each in past]
    raise Invalid(
        f"Which do you mean by {text!r}: {' or '.join(shown)}?",
        code="ambiguous_instant",
        choices=[each.at.isoformat() for each in past],
    )
