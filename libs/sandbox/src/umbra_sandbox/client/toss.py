"""Toss: cards, declines, faults, and what it has on record."""

import aiohttp

from umbra_sandbox.accounts import TOSS_SECRET_KEY
from umbra_sandbox.client.conditions import ConditionControls
from umbra_sandbox.discord.faults import FaultAction
from umbra_sandbox.discord.model import Json

_CALLS = {
    "issue": ("POST", "/billing/authorizations/issue"),
    "charge": ("POST", "/billing/*"),
    "delete": ("DELETE", "/billing/*"),
    "look_up": ("GET", "/payments/**"),
    "cancel": ("POST", "/payments/*/cancel"),
}


class TossControls(ConditionControls):
    async def toss_auth(self, customer_key: str, *, decline: str | None = None) -> str:
        """An auth key, as from the card window. With `decline`, every charge gets that code."""
        body = {"customerKey": customer_key, "decline": decline}
        return str((await self.control("POST", "/toss/auth", body))["authKey"])

    async def toss_decline(
        self, customer_key: str, times: int | None = 1, code: str = "REJECT_CARD_PAYMENT"
    ) -> None:
        """Answer the customer's next charges (None: all; 0: none) with an error."""
        body = {"customerKey": customer_key, "times": times, "code": code}
        await self.control("POST", "/toss/declines", body)

    async def toss_fault(self, action: FaultAction, call: str, times: int | None = 1) -> str:
        """`call` is `issue`, `charge`, `delete`, `look_up` or `cancel`. Gives the fault's id."""
        method, path = _CALLS[call]
        return await self.add_fault(action, method, f"/toss/v1{path}", times=times)

    async def toss_settings(self, **switches: object) -> Json:
        return dict(await self.control("POST", "/toss/settings", switches))

    async def toss_payments(self) -> list[Json]:
        """Every Payment object, oldest first. Those that were declined are ABORTED."""
        return list(await self.control("GET", "/toss/payments"))

    async def toss_billing_keys(self) -> list[Json]:
        return list(await self.control("GET", "/toss/billing-keys"))

    async def toss_webhooks(self) -> list[Json]:
        return list(await self.control("GET", "/toss/webhooks"))

    async def toss_api(
        self, method: str, path: str, json: Json | None = None, idempotency_key: str | None = None
    ) -> Json:
        """Call Toss as the merchant. `path` is without `/toss/v1`."""
        headers = {"Authorization": aiohttp.encode_basic_auth(TOSS_SECRET_KEY, "")}
        if idempotency_key:
            headers["Idempotency-Key"] = idempotency_key
        return dict(await self._send(method, f"/toss/v1{path}", json=json, headers=headers) or {})
