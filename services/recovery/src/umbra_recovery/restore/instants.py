"""The ways in which people name an instant."""

import re
from datetime import UTC, datetime, timedelta

from umbra_chassis.clock import moment
from umbra_contracts.errors import Invalid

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
_DISCORD = re.compile(r"<t:([0-9]+)(?::[a-z])?>|([0-9]{10}(?:\.[0-9]+)?)")


def parse_instant(text: str, now: datetime) -> datetime:
    """An ISO time (by default in UTC), `1h 30m ago`, `<t:1767225600:R>` or its number."""
    cleaned = text.strip()
    try:
        if stamp := _DISCORD.fullmatch(cleaned.lower()):
            instant = moment(float(stamp[1] or stamp[2]))
        elif ago := _AGO.fullmatch(cleaned.lower()):
            amounts = [{_UNIT_OF[unit]: float(n)} for n, unit in _AMOUNT.findall(ago[1])]
            instant = now - sum((timedelta(**amount) for amount in amounts), timedelta())
        else:
            instant = datetime.fromisoformat(cleaned.upper().removesuffix(" UTC"))
            instant = (instant if instant.tzinfo else instant.replace(tzinfo=UTC)).astimezone(UTC)
    except (ValueError, KeyError, OverflowError, OSError):
        raise Invalid(
            f"{text!r} is not a time. Write 2026-01-31T09:30:00+09:00, 10m ago or <t:1769819400>.",
            code="bad_instant",
        ) from None
    if instant > now:
        raise Invalid(f"{instant:%Y-%m-%d %H:%M:%S} UTC is in the future.", code="future_instant")
    return instant
