"""Masks secrets before an event is stored, and a payer's details when others read it."""

import re
from typing import Any

from umbra_contracts.base import Actor

MASK = "[masked]"

# By name, at any depth, so that an event from a newer service is covered too.
_SENSITIVE = re.compile(
    r"(^|_)(token|secret|password|cookie|authorization|session_id|email|ip_address|card_number"
    r"|(api|auth|billing|customer|payment|secret)_key)s?$",
    re.IGNORECASE,
)
_PAYERS_OWN = ("subscription", "amount_krw", "failure_code", "next_retry_at", "retry_count")


def without_secrets(value: Any) -> Any:
    if isinstance(value, dict):
        return {
            name: MASK if item is not None and _SENSITIVE.search(name) else without_secrets(item)
            for name, item in value.items()
        }
    return [without_secrets(item) for item in value] if isinstance(value, list) else value


def as_seen_by(reader: Actor, payload: dict[str, Any]) -> dict[str, Any]:
    """A guild's managers see that a payment failed. Why, and for how much, is the payer's own."""
    subscription = payload.get("subscription")
    if not isinstance(subscription, dict) or reader.user_id in (None, subscription.get("payer_id")):
        return payload
    return payload | {name: MASK for name in _PAYERS_OWN if name in payload}
