"""The card window's answer, declines, Toss's switches, and what Toss has on record."""

from typing import Annotated

from aiohttp import web
from msgspec import Meta
from msgspec.structs import asdict

from umbra_sandbox.control.inputs import Body, bad_request, convert, read
from umbra_sandbox.discord.model import Json
from umbra_sandbox.responses import json_response
from umbra_sandbox.toss.merchant import MERCHANT, Refusal, Settings, is_customer_key

routes = web.RouteTableDef()


class Authorisation(Body, rename="camel"):
    customer_key: str
    decline: str | None = None


class Declines(Body, rename="camel"):
    customer_key: str
    code: str = "REJECT_CARD_PAYMENT"
    times: Annotated[int, Meta(ge=0)] | None = 1


@routes.post("/_sandbox/toss/auth")
async def authorise(request: web.Request) -> web.Response:
    card = await read(request, Authorisation)
    if not is_customer_key(card.customer_key):
        raise bad_request("customerKey must be 2 to 300 letters, digits or - _ = . @")
    auth_key = request.app[MERCHANT].authorise(card.customer_key, card.decline)
    return json_response({"authKey": auth_key})


@routes.post("/_sandbox/toss/declines")
async def decline(request: web.Request) -> web.Response:
    rule = await read(request, Declines)
    request.app[MERCHANT].refusals[rule.customer_key] = Refusal(rule.code, rule.times)
    return json_response({})


@routes.get("/_sandbox/toss/settings")
@routes.post("/_sandbox/toss/settings")
async def change_settings(request: web.Request) -> web.Response:
    merchant, switches = request.app[MERCHANT], await read(request, Json)
    merchant.settings = convert(asdict(merchant.settings) | switches, Settings)
    return json_response(merchant.settings)


@routes.get("/_sandbox/toss/payments")
async def list_payments(request: web.Request) -> web.Response:
    return json_response(list(request.app[MERCHANT].payments.values()))


@routes.get("/_sandbox/toss/billing-keys")
async def list_billing_keys(request: web.Request) -> web.Response:
    return json_response(
        [
            {"billingKey": key, "customerKey": card.customer_key, "deleted": card.is_deleted}
            for key, card in request.app[MERCHANT].cards.items()
        ]
    )


@routes.get("/_sandbox/toss/webhooks")
async def list_webhooks(request: web.Request) -> web.Response:
    return json_response(request.app[MERCHANT].webhooks)
