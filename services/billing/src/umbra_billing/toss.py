"""The Toss Payments client.

Billing keys are in the URLs, and the HTTP library repeats a URL in its errors. So no exception
leaves this module: a call gives its result or a `Refused`, which holds a code and nothing else.
"""

import logging
import re
from typing import Self, TypeVar
from urllib.parse import quote

import aiohttp
import msgspec
from yarl import URL

from umbra_billing.rules.outcomes import (
    ANOTHER_ORDER,
    NO_ANSWER,
    UNREADABLE_REPLY,
    Refused,
    TossPayment,
)
from umbra_chassis.telemetry import meter, span

log = logging.getLogger(__name__)

T = TypeVar("T")

_QUICK_TIMEOUT_S = 15
_CODE = re.compile(r"[A-Z][A-Z0-9_]{0,63}")
_UNREADABLE = Refused(UNREADABLE_REPLY)
_calls = meter.create_counter("umbra.toss.calls", description="Calls to Toss, by call and result")


class _CardDetails(msgspec.Struct, rename="camel"):
    issuer_code: str = ""
    number: str = ""


class IssuedKey(msgspec.Struct, rename="camel"):
    billing_key: str
    card: _CardDetails = msgspec.field(default_factory=_CardDetails)
    card_company: str | None = None

    def __repr__(self) -> str:
        return "IssuedKey()"


class Toss:
    def __init__(self, url: str, secret_key: str, charge_timeout_s: float) -> None:
        self._base = URL(url)
        self._charge_timeout_s = charge_timeout_s
        self._session = aiohttp.ClientSession(
            headers={"Authorization": aiohttp.encode_basic_auth(secret_key, "")}
        )

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._session.close()

    async def issue(self, auth_key: str, customer_key: str, key: str) -> IssuedKey | Refused:
        body = {"authKey": auth_key, "customerKey": customer_key}
        reply = await self._call("issue", "POST", "/billing/authorizations/issue", body, key)
        return _read(reply, IssuedKey)

    async def delete(self, billing_key: str) -> Refused | None:
        reply = await self._call("delete", "DELETE", f"/billing/{quote(billing_key, safe='')}")
        return reply if isinstance(reply, Refused) else None

    async def charge(
        self,
        billing_key: str,
        *,
        customer_key: str,
        order_id: str,
        order_name: str,
        amount_krw: int,
        key: str,
    ) -> TossPayment | Refused:
        body = {
            "customerKey": customer_key,
            "orderId": order_id,
            "orderName": order_name,
            "amount": amount_krw,
        }
        path = f"/billing/{quote(billing_key, safe='')}"
        reply = await self._call("charge", "POST", path, body, key, self._charge_timeout_s)
        return _payment_of(order_id, reply)

    async def look_up(self, order_id: str) -> TossPayment | Refused:
        reply = await self._call("look up", "GET", f"/payments/orders/{order_id}")
        return _payment_of(order_id, reply)

    async def refund(
        self, payment_key: str, amount_krw: int, reason: str, key: str
    ) -> TossPayment | Refused:
        body = {"cancelReason": reason, "cancelAmount": amount_krw}
        path = f"/payments/{quote(payment_key, safe='')}/cancel"
        reply = await self._call("refund", "POST", path, body, key, self._charge_timeout_s)
        return _read(reply, TossPayment)

    async def _call(
        self,
        name: str,
        method: str,
        path: str,
        body: object = None,
        idempotency_key: str | None = None,
        timeout_s: float = _QUICK_TIMEOUT_S,
    ) -> bytes | Refused:
        with span(f"toss {name}"):
            try:
                async with self._session.request(
                    method,
                    URL(f"{self._base}/v1{path}", encoded=True),
                    json=body,
                    headers={"Idempotency-Key": idempotency_key} if idempotency_key else None,
                    timeout=aiohttp.ClientTimeout(total=timeout_s, sock_connect=5),
                    allow_redirects=False,
                ) as response:
                    content = await response.read()
                reply = content if response.status == 200 else _error_of(response.status, content)
            except Exception as error:
                log.warning("Toss did not answer a %s: %s", name, type(error).__name__)
                reply = Refused(NO_ANSWER)
        result = reply.code if isinstance(reply, Refused) else "OK"
        _calls.add(1, {"call": name, "result": result})
        log.debug("Toss %s: %s", name, result)
        return reply


def _error_of(status: int, content: bytes) -> Refused:
    error = _read(content, Refused)
    has_code = _CODE.fullmatch(error.code) and error != _UNREADABLE
    return error if has_code and status != 429 else Refused(f"HTTP_{status}")


def _read(reply: bytes | Refused, shape: type[T]) -> T | Refused:
    try:
        return reply if isinstance(reply, Refused) else msgspec.json.decode(reply, type=shape)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return _UNREADABLE


def _payment_of(order_id: str, reply: bytes | Refused) -> TossPayment | Refused:
    payment = _read(reply, TossPayment)
    is_another = isinstance(payment, TossPayment) and payment.order_id != order_id
    return Refused(ANOTHER_ORDER) if is_another else payment
