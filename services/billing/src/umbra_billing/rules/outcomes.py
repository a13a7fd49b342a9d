"""What Toss's answers mean, and what to do about an order whose outcome is unknown."""

from datetime import datetime, timedelta
from typing import Literal

import msgspec

from umbra_billing.generated.tables import AttemptsRow as Attempt
from umbra_contracts.subscription import CARD_UNUSABLE

DECLINES = CARD_UNUSABLE | {
    "REJECT_CARD_PAYMENT",
    "REJECT_ACCOUNT_PAYMENT",
    "REJECT_CARD_COMPANY",
    "INVALID_REJECT_CARD",
    "EXCEED_MAX_AMOUNT",
    "EXCEED_MAX_PAYMENT_AMOUNT",
    "EXCEED_MAX_DAILY_PAYMENT_COUNT",
}
KEY_UNREADABLE = "BILLING_KEY_UNREADABLE"
OUR_FAULTS = frozenset(
    {
        "UNAUTHORIZED_KEY",
        "INVALID_API_KEY",
        "INVALID_REQUEST",
        "INVALID_REQUIRED_PARAM",
        "INVALID_ORDER_ID",
        "INVALID_CUSTOMER_KEY",
        "INVALID_IDEMPOTENCY_KEY",
        "NOT_MATCHES_CUSTOMER_KEY",
        "NOT_SUPPORTED_METHOD",
        "BELOW_MINIMUM_AMOUNT",
        "FORBIDDEN_REQUEST",
        "INCORRECT_BASIC_AUTH_FORMAT",
        KEY_UNREADABLE,
    }
)
REFUND_REFUSALS = OUR_FAULTS | {
    "ALREADY_CANCELED_PAYMENT",
    "ALREADY_REFUND_PAYMENT",
    "REFUND_REJECTED",
    "NOT_CANCELABLE_AMOUNT",
    "NOT_CANCELABLE_PAYMENT",
    "NOT_ALLOWED_PARTIAL_REFUND",
    "EXCEED_MAX_REFUND_DUE",
    "NOT_FOUND_PAYMENT",
}
NOT_FOUND = "NOT_FOUND_PAYMENT"
RATE_LIMITED = "HTTP_429"
NO_ANSWER, UNREADABLE_REPLY, ANOTHER_ORDER = "NO_ANSWER", "UNREADABLE_REPLY", "ANOTHER_ORDER"
_NOT_CHARGED = "NOT_CHARGED"
# Trouble at Toss or on the way there, or a sign that the order may be paid already.
_INCONCLUSIVE = {
    "FAILED_INTERNAL_SYSTEM_PROCESSING",
    "FAILED_PAYMENT_INTERNAL_SYSTEM_PROCESSING",
    "FAILED_METHOD_HANDLING",
    "FAILED_DB_PROCESSING",
    "FAILED_BILL_KEY_AUTH_CREATION",
    "FAILED_BILLING_AUTO_CANCEL",
    "COMMON_ERROR",
    "UNKNOWN_ERROR",
    "PROVIDER_ERROR",
    "MAINTAINED_METHOD",
    "FORBIDDEN_CONSECUTIVE_REQUEST",
    "IDEMPOTENT_REQUEST_PROCESSING",
    "DUPLICATED_ORDER_ID",
    "ALREADY_PROCESSED_PAYMENT",
    "ALREADY_COMPLETED_PAYMENT",
    "DUPLICATED_REQUEST",
    NO_ANSWER,
    UNREADABLE_REPLY,
    ANOTHER_ORDER,
    _NOT_CHARGED,
}

UNKNOWN_TOO_LONG = timedelta(minutes=30)
_MOST_SENDS = 5
# Toss remembers an idempotency key for 15 days.
_RESEND_WITHIN = timedelta(days=14)
# A charge runs for a minute at most, so this long after the last send "not found" is final.
_SURELY_OVER = timedelta(minutes=15)
_CHECK_PAUSES = (timedelta(seconds=5), timedelta(minutes=10))


class Refused(msgspec.Struct, frozen=True):
    """Toss's error, or the lack of an answer. Only the code is kept: the text could hold a key."""

    code: str


class Receipt(msgspec.Struct, frozen=True):
    url: str | None = None


class Cancel(msgspec.Struct, frozen=True, rename="camel"):
    cancel_reason: str


class TossPayment(msgspec.Struct, frozen=True, rename="camel"):
    payment_key: str
    order_id: str
    status: str
    total_amount: int
    balance_amount: int
    order_name: str = ""
    requested_at: datetime | None = None
    receipt: Receipt | None = None
    cancels: list[Cancel] | None = None
    failure: Refused | None = None

    @property
    def was_paid(self) -> bool:
        return self.status in ("DONE", "PARTIAL_CANCELED", "CANCELED")

    @property
    def refunded_krw(self) -> int:
        return self.total_amount - self.balance_amount if self.was_paid else 0


class Unpaid(msgspec.Struct, frozen=True):
    """It is certain that no money moved."""

    status: Literal["declined", "failed"]
    code: str


def is_unlisted(code: str) -> bool:
    return not (code in DECLINES | OUR_FAULTS | _INCONCLUSIVE or code.startswith("HTTP_"))


def written_off(attempt: Attempt) -> Unpaid:
    code = attempt.last_reply
    return Unpaid("failed", code if code and is_unlisted(code) else _NOT_CHARGED)


def unpaid_on_record(payment: TossPayment) -> Unpaid | None:
    if payment.status not in ("ABORTED", "EXPIRED"):
        return None
    code = payment.failure.code if payment.failure else payment.status
    return Unpaid("declined" if code in DECLINES else "failed", code)


def unpaid_by_reply(reply: Refused, attempt: Attempt) -> Unpaid | None:
    """None is an unknown outcome, which is what any unlisted code means."""
    if reply.code in DECLINES:
        return Unpaid("declined", reply.code)
    # Toss refused this request unread, but an earlier send of the order may have been charged.
    if reply.code in OUR_FAULTS and attempt.sends == 1:
        return Unpaid("failed", reply.code)
    return None


def when_not_found(
    attempt: Attempt, now: datetime, *, is_wanted: bool
) -> Literal["resend", "wait", "give_up"]:
    """Toss has no record of the order. It may never have arrived, or may still be running."""
    if is_wanted and attempt.sends < _MOST_SENDS and now - attempt.created_at < _RESEND_WITHIN:
        return "resend"
    return "give_up" if now - attempt.last_sent_at >= _SURELY_OVER else "wait"


def next_check(created_at: datetime, now: datetime) -> datetime:
    """The pause grows with the order's age."""
    shortest, longest = _CHECK_PAUSES
    return now + min(max((now - created_at) / 2, shortest), longest)
