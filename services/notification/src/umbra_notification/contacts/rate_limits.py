"""Limits how often someone can have Umbra write to an address, or try a webhook."""

import hashlib
from datetime import timedelta
from typing import NamedTuple

from umbra_chassis.database import Database
from umbra_contracts.errors import Conflict
from umbra_notification.contacts.errors import error
from umbra_notification.generated import contacts


class Limit(NamedTuple):
    name: str
    most: int
    within: timedelta


CODES_TO_ADDRESS = Limit("codes to", 3, timedelta(hours=1))
DAILY_CODES_TO_ADDRESS = Limit("daily codes to", 6, timedelta(days=1))
CODES_FROM_OWNER = Limit("codes from", 10, timedelta(days=1))
TESTS = Limit("tests", 10, timedelta(hours=1))
TEST_ALERTS = Limit("test alerts", 10, timedelta(hours=1))
WEBHOOKS_TRIED = Limit("webhooks", 20, timedelta(hours=1))
"""Discord bans an IP address that sends it many wrong tokens."""


async def count(db: Database, subjects: dict[Limit, str]) -> None:
    """Counts against all of the limits, or raises and counts against none."""
    keys = {
        limit: hashlib.sha256(f"{limit.name} {subject}".encode()).digest()
        for limit, subject in subjects.items()
    }
    now, waits = db.clock(), []
    async with db.transaction(*(key.hex() for key in keys.values())) as tx:
        for limit, key in keys.items():
            counted = await contacts.list_attempts(tx.conn, key=key, now=now)
            waits += counted[-limit.most :][:1] if len(counted) >= limit.most else []
            await contacts.add_attempt(tx.conn, key=key, expires_at=now + limit.within)
        if waits:
            raise error(Conflict, "too_many_attempts", at=max(waits))


def mailbox_of(address: str) -> str:
    """Most providers deliver these spellings to one person."""
    local, _, domain = address.lower().partition("@")
    return f"{local.partition('+')[0].replace('.', '')}@{domain}"
