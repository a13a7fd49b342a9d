"""An order's id follows from its subscription, period and try.

So a billing service that has lost its records comes to the same id again, which Toss refuses to
charge twice, and it can ask Toss for the orders that it lost. Release 0.1.0 drew ids at random.
"""

from collections.abc import Iterable
from datetime import datetime

from umbra_billing.rules.agreement import Agreement
from umbra_billing.rules.periods import months_between


def series(agreement: Agreement, covers_until: datetime, *, is_upgrade: bool) -> str:
    """The prefix of one period's order ids. An id is this prefix and the number of the try."""
    schedule = agreement.schedule
    period = months_between(schedule.anchor, covers_until) if schedule else 1
    return f"umbra-{agreement.id.hex}-{period}-{'u' if is_upgrade else 't'}"


def next_try(prefix: str, known_ids: Iterable[str]) -> int:
    tries = (int(each.removeprefix(prefix)) for each in known_ids if each.startswith(prefix))
    return max(tries, default=0) + 1


def order_name(plan_code: str, guild_id: str) -> str:
    return f"Umbra {plan_code.title()} ({guild_id})"
