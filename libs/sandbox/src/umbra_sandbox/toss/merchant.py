"""Umbra's account at Toss: its billing keys and payments, and the rules for changing them."""

import base64
import re
import secrets
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone
from typing import Annotated

import msgspec
from aiohttp import web

from umbra_sandbox.discord.model import Json
from umbra_sandbox.toss.errors import TossError

Text100 = Annotated[str, msgspec.Meta(min_length=1, max_length=100)]

_MERCHANT_ID = "umbra-sandbox"
_KOREA = timezone(timedelta(hours=9))
_LEAST_KRW = 100
_CARD = {
    "issuerCode": "61",
    "acquirerCode": "31",
    "number": "43301234****123*",
    "cardType": "신용",
    "ownerType": "개인",
}


class Issue(msgspec.Struct, rename="camel"):
    auth_key: str
    customer_key: str


class Charge(msgspec.Struct, rename="camel"):
    customer_key: str
    amount: int
    order_id: str
    order_name: Text100
    customer_email: Text100 | None = None
    customer_name: Text100 | None = None
    tax_free_amount: Annotated[int, msgspec.Meta(ge=0)] = 0


class Cancel(msgspec.Struct, rename="camel"):
    cancel_reason: Annotated[str, msgspec.Meta(min_length=1, max_length=200)]
    cancel_amount: Annotated[int, msgspec.Meta(ge=1)] | None = None


class Settings(msgspec.Struct, forbid_unknown_fields=True):
    webhook_url: Annotated[str, msgspec.Meta(pattern="^https?://")] | None = None
    charge_delay_ms: Annotated[float, msgspec.Meta(ge=0)] = 0
    declines_are_recorded: bool = True
    server_errors_are_replayed: bool = False


@dataclass
class Refusal:
    code: str
    times: int | None
    """None is for ever."""


@dataclass
class Card:
    customer_key: str
    decline: str | None = None
    is_deleted: bool = False


@dataclass
class Webhook:
    body: Json
    id: str = field(default_factory=lambda: secrets.token_hex(16))
    statuses: list[int] = field(default_factory=list)
    """The answer to each delivery so far; 0 where there was none."""
    due_at: float | None = 0


def korean_time() -> datetime:
    return datetime.now(_KOREA)


def is_customer_key(text: str, longest: int = 300) -> bool:
    return bool(re.fullmatch(rf"[A-Za-z0-9_=.@-]{{2,{longest}}}", text))


def _timestamp() -> str:
    return korean_time().isoformat(timespec="seconds")


def _check_customer_key(customer_key: str) -> None:
    if not is_customer_key(customer_key):
        raise TossError("INVALID_CUSTOMER_KEY")


@dataclass
class Merchant:
    settings: Settings = field(default_factory=Settings)
    authorised: dict[str, Card] = field(default_factory=dict)
    """By auth key, until it is used."""
    cards: dict[str, Card] = field(default_factory=dict)
    """By billing key."""
    payments: dict[str, Json] = field(default_factory=dict)
    """By payment key, oldest first."""
    orders: dict[str, Json] = field(default_factory=dict)
    refusals: dict[str, Refusal] = field(default_factory=dict)
    """By customer key."""
    replies: dict[tuple[str, str], tuple[float, int, bytes]] = field(default_factory=dict)
    """By idempotency key and path: when it was first used, and the status and body it got."""
    webhooks: list[Webhook] = field(default_factory=list)

    def authorise(self, customer_key: str, decline: str | None = None) -> str:
        auth_key = f"bln_{secrets.token_urlsafe(18)}"
        self.authorised[auth_key] = Card(customer_key, decline)
        return auth_key

    def issue(self, request: Issue) -> Json:
        _check_customer_key(request.customer_key)
        if (card := self.authorised.get(request.auth_key)) is None:
            raise TossError("INVALID_BILLING_AUTH")
        if card.customer_key != request.customer_key:
            raise TossError("NOT_MATCHES_CUSTOMER_KEY")
        billing_key = base64.urlsafe_b64encode(secrets.token_bytes(32)).decode()
        self.cards[billing_key] = self.authorised.pop(request.auth_key)
        return {
            "mId": _MERCHANT_ID,
            "customerKey": card.customer_key,
            "authenticatedAt": _timestamp(),
            "method": "카드",
            "billingKey": billing_key,
            "card": _CARD,
            "cardCompany": "현대",
            "cardNumber": _CARD["number"],
        }

    def delete(self, billing_key: str) -> None:
        self._card(billing_key).is_deleted = True
        self._announce("BILLING_DELETED", {"billingKey": billing_key})

    def charge(self, billing_key: str, order: Charge, origin: str) -> Json:
        _check_customer_key(order.customer_key)
        if not re.fullmatch(r"[A-Za-z0-9_-]{6,64}", order.order_id):
            raise TossError("INVALID_ORDER_ID")
        card = self._card(billing_key)
        if card.customer_key != order.customer_key:
            raise TossError("NOT_MATCHES_CUSTOMER_KEY")
        if order.amount < _LEAST_KRW:
            raise TossError("BELOW_MINIMUM_AMOUNT")
        if order.order_id in self.orders:
            raise TossError("DUPLICATED_ORDER_ID")
        if code := self._refusal(card.customer_key) or card.decline:
            error = TossError(code)
            if self.settings.declines_are_recorded:
                failed = {"status": "ABORTED", "approvedAt": None, "receipt": None}
                self._record(order, origin).update(failed, failure=error.body)
            raise error
        return self._record(order, origin)

    def cancel(self, payment_key: str, request: Cancel) -> Json:
        payment = find(self.payments, payment_key)
        if payment["status"] == "CANCELED":
            raise TossError("ALREADY_CANCELED_PAYMENT")
        if payment["status"] == "ABORTED":
            raise TossError("NOT_CANCELABLE_PAYMENT")
        amount = request.cancel_amount or payment["balanceAmount"]
        if (balance := payment["balanceAmount"] - amount) < 0:
            raise TossError("NOT_CANCELABLE_AMOUNT")
        cancel = {
            "cancelAmount": amount,
            "cancelReason": request.cancel_reason,
            "canceledAt": _timestamp(),
            "transactionKey": secrets.token_hex(16).upper(),
            "refundableAmount": balance,
            "cancelStatus": "DONE",
        }
        payment.update(
            status="PARTIAL_CANCELED" if balance else "CANCELED",
            balanceAmount=balance,
            lastTransactionKey=cancel["transactionKey"],
            cancels=[*(payment["cancels"] or []), cancel],
        )
        self._announce("PAYMENT_STATUS_CHANGED", dict(payment))
        return payment

    def _card(self, billing_key: str) -> Card:
        if (card := self.cards.get(billing_key)) is None:
            raise TossError("NOT_FOUND_BILLING")
        if card.is_deleted:
            raise TossError("ALREADY_REMOVED_BILLING_KEY")
        return card

    def _refusal(self, customer_key: str) -> str | None:
        refusal = self.refusals.get(customer_key)
        if refusal is None or refusal.times == 0:
            return None
        if refusal.times:
            refusal.times -= 1
        return refusal.code

    def _record(self, order: Charge, origin: str) -> Json:
        payment_key = f"tviva{secrets.token_hex(14)}"
        vat = round((order.amount - order.tax_free_amount) / 11)
        self.payments[payment_key] = self.orders[order.order_id] = {
            "mId": _MERCHANT_ID,
            "version": "2022-11-16",
            "paymentKey": payment_key,
            "orderId": order.order_id,
            "orderName": order.order_name,
            "type": "BILLING",
            "status": "DONE",
            "method": "카드",
            "currency": "KRW",
            "totalAmount": order.amount,
            "balanceAmount": order.amount,
            "suppliedAmount": order.amount - order.tax_free_amount - vat,
            "vat": vat,
            "taxFreeAmount": order.tax_free_amount,
            "requestedAt": _timestamp(),
            "approvedAt": _timestamp(),
            "lastTransactionKey": secrets.token_hex(16).upper(),
            "isPartialCancelable": True,
            "card": _CARD | {"amount": order.amount, "installmentPlanMonths": 0},
            "receipt": {"url": f"{origin}/toss/receipts/{payment_key}"},
            "cancels": None,
            "failure": None,
        }
        return self.payments[payment_key]

    def _announce(self, event_type: str, data: Json) -> None:
        if self.settings.webhook_url:
            created_at = korean_time().strftime("%Y-%m-%dT%H:%M:%S.%f")
            body = {"eventType": event_type, "createdAt": created_at, "data": data}
            self.webhooks.append(Webhook(body))


MERCHANT = web.AppKey("merchant", Merchant)


def find(payments: dict[str, Json], key: str) -> Json:
    if key not in payments:
        raise TossError("NOT_FOUND_PAYMENT")
    return payments[key]
