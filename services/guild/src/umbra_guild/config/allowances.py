"""Parses, checks and changes allowances, which let someone do bulk work without an alert."""

import re
from collections.abc import Collection, Iterable
from datetime import UTC, datetime, timedelta

from umbra_contracts.api.guild import NewAllowance
from umbra_contracts.errors import Invalid
from umbra_contracts.guild_config import Allowance
from umbra_contracts.thresholds import LONGEST_ALLOWANCE_MINUTES, parse_minutes

_NEVER = datetime.max.replace(tzinfo=UTC)
_HOLDER = re.compile(
    r"(?:<@!?|user:)(?P<user>[0-9]+)>?|<@&(?P<role>[0-9]+)>"
    # A name or an id ends before the first time or pattern.
    r'|(?:@|role:)(?P<name>"[^"]+"|.+?(?=[\s,]+(?:[0-9]+[^\W\d]+|[a-z]+_[a-z_]+)(?:[\s,]|$)|$))',
    re.IGNORECASE,
)


def from_text(text: str, now: datetime) -> list[Allowance]:
    """Such as `<@123> 2h; @Senior Mod mass_ban, mass_kick`. One without a time is for good.

    A role's name is left in `role_id`.
    """
    found = []
    for entry in filter(None, (part.strip(" ,\n") for part in text.split(";"))):
        holder = _HOLDER.match(entry)
        words = entry[holder.end() :].lower().replace(",", " ").split() if holder else []
        times = [word for word in words if word[0].isdigit()]
        if holder is None or len(times) > 1:
            raise Invalid(
                "Write each allowance as a mention, user:ID or role:NAME, followed by patterns, a "
                "time such as 2h, or both. Put a semicolon between two allowances.",
                code="bad_allowance",
            )
        found.append(
            Allowance(
                user_id=holder["user"],
                role_id=holder["role"] or holder["name"],
                patterns=[word for word in words if word not in times],
                until=now + timedelta(minutes=parse_minutes(times[0])) if times else None,
            )
        )
    return found


def running(allowances: Iterable[Allowance], now: datetime) -> list[Allowance]:
    return [each for each in allowances if each.until is None or each.until > now]


def after(request: NewAllowance, old: Iterable[Allowance], now: datetime) -> list[Allowance]:
    """Asking again for the same job sets its time anew, and leaves what is allowed for good."""
    new = Allowance(
        user_id=request.user_id,
        role_id=request.role_id,
        patterns=sorted(set(request.patterns)),
        until=None if request.minutes is None else now + timedelta(minutes=request.minutes),
    )
    _require_one_holder(new)
    if request.minutes == 0:
        return [each for each in old if _holder(each) != _holder(new)]
    return [*(each for each in old if _job(each) != _job(new)), new]


def check(new: Allowance, guild_id: str, suspect_ids: Collection[str], now: datetime) -> None:
    _require_one_holder(new)
    if new.role_id == guild_id:
        raise Invalid("Allowing @everyone would allow every attacker.", code="bad_role")
    if new.user_id in suspect_ids:
        raise Invalid(
            "That user is a suspect in an incident. Release them first.", code="suspect_allowed"
        )
    if new.until is None and not new.patterns:
        raise Invalid(
            "An allowance without an end must name its patterns.", code="patterns_required"
        )
    if new.until and new.until > now + timedelta(minutes=LONGEST_ALLOWANCE_MINUTES):
        raise Invalid("An allowance with an end lasts 30 days at most.", code="bad_duration")


def includes(old: Allowance, new: Allowance) -> bool:
    """Whether `old` already allows all that `new` does."""
    if new.patterns:
        has_patterns = all(old.covers(each, new.until or _NEVER) for each in new.patterns)
    else:
        has_patterns = not old.patterns and (old.until or _NEVER) >= (new.until or _NEVER)
    return has_patterns and _holder(old) == _holder(new)


def _holder(allowance: Allowance) -> tuple[str | None, str | None]:
    return allowance.user_id, allowance.role_id


def _job(allowance: Allowance) -> object:
    return _holder(allowance), set(allowance.patterns), allowance.until is None


def _require_one_holder(allowance: Allowance) -> None:
    if (allowance.user_id is None) == (allowance.role_id is None):
        raise Invalid("Choose either one user or one role.", code="one_holder_required")
