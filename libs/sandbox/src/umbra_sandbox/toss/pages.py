"""What a browser sees of Toss: the SDK, the card window and receipts."""

from collections.abc import Mapping
from html import escape
from pathlib import Path

from aiohttp import web
from yarl import URL

from umbra_sandbox.accounts import TOSS_CLIENT_KEY
from umbra_sandbox.pages.dialog import dialog
from umbra_sandbox.toss.merchant import MERCHANT, is_customer_key
from umbra_sandbox.urls import is_web_url

routes = web.RouteTableDef()

_LONGEST_CUSTOMER_KEY = 50
_CHOICES = {
    "good": ("Register a card that pays", "primary"),
    "no_funds": ("Register a card with no funds", ""),
    "rejected": ("Try a card that its issuer rejects", ""),
    "cancel": ("Cancel", "quiet"),
}
_FAILURES = {
    "rejected": {"code": "REJECT_CARD_COMPANY", "message": "The card's issuer rejected it."},
    "cancel": {"code": "PAY_PROCESS_CANCELED", "message": "The user closed the window."},
}


def _page(title: str, body: str, status: int = 200) -> web.Response:
    return dialog("Simulated Toss Payments", title, body, status)


def _mistake(query: Mapping[str, str]) -> str | None:
    if query.get("clientKey") != TOSS_CLIENT_KEY:
        return "Unknown clientKey."
    if not is_customer_key(query.get("customerKey", ""), _LONGEST_CUSTOMER_KEY):
        return "customerKey must be 2 to 50 letters, digits or - _ = . @"
    for name in ("successUrl", "failUrl"):
        if not is_web_url(query.get(name, "")):
            return f"{name} must be an absolute URL."
    return None


@routes.get("/toss/sdk.js")
async def sdk(_: web.Request) -> web.FileResponse:
    return web.FileResponse(Path(__file__).with_name("sdk.js"))


@routes.get("/toss/window")
@routes.post("/toss/window")
async def card_window(request: web.Request) -> web.Response:
    query = request.query
    if mistake := _mistake(query):
        return _page("That did not work", f"<p>{mistake}</p>", 400)
    choice = str((await request.post()).get("card"))
    if choice not in _CHOICES:
        buttons = "".join(
            f'<button class="button {style}" name="card" value="{value}">{label}</button>'
            for value, (label, style) in _CHOICES.items()
        )
        form = f'<form method="post" class="choices">{buttons}</form>'
        return _page("Register a card", f"<p>No money moves here.</p>{form}")
    if choice in _FAILURES:
        location = URL(query["failUrl"]).update_query(_FAILURES[choice])
    else:
        customer_key = query["customerKey"]
        decline = "REJECT_CARD_PAYMENT" if choice == "no_funds" else None
        auth_key = request.app[MERCHANT].authorise(customer_key, decline)
        location = URL(query["successUrl"]).update_query(customerKey=customer_key, authKey=auth_key)
    return web.Response(status=303, headers={"Location": str(location)})


@routes.get("/toss/receipts/{payment_key}")
async def receipt(request: web.Request) -> web.Response:
    payment = request.app[MERCHANT].payments.get(request.match_info["payment_key"])
    if payment is None or payment["receipt"] is None:
        return _page("No such receipt", "", 404)
    lines = (
        payment["orderName"],
        f"Paid {payment['totalAmount']:,} KRW, of which VAT {payment['vat']:,}",
        f"Refunded {payment['totalAmount'] - payment['balanceAmount']:,} KRW",
        f"Order {payment['orderId']}, approved {payment['approvedAt']}",
    )
    return _page("Receipt", "".join(f"<p>{escape(line)}</p>" for line in lines))
