"""The lifetimes of proofs and challenges, and the limit on wrong codes."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from uuid import UUID

from umbra_contracts.base import Proof

PROOF_LIFETIME = timedelta(minutes=10)
CHALLENGE_LIFETIME = timedelta(minutes=15)
RESET_WAIT = timedelta(hours=48)
MOST_FACTORS = 10
MOST_WRONG_CODES = {timedelta(minutes=15): 5, timedelta(days=1): 20}


def fresh_proof(at: datetime | None, factor_id: UUID | None, now: datetime) -> Proof | None:
    return Proof(at=at, factor_id=factor_id) if at and now < at + PROOF_LIFETIME else None


def blocked_until(wrong_at: Iterable[datetime], now: datetime) -> datetime | None:
    """When the next code may be tried, unless that is now."""
    latest = sorted(wrong_at, reverse=True)
    ends = [
        latest[most - 1] + span for span, most in MOST_WRONG_CODES.items() if latest[most - 1 :]
    ]
    return max((end for end in ends if end > now), default=None)
