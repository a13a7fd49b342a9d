import asyncio

import aiohttp
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer as Server
from yarl import URL

from umbra_sandbox.accounts import TOSS_CLIENT_KEY, TOSS_SECRET_KEY
from umbra_sandbox.client import SandboxError
from umbra_testkit.waiting import eventually

CUSTOMER = "customer-1"
ORDER = {"customerKey": CUSTOMER, "amount": 9_900, "orderId": "order-1", "orderName": "Pro"}


def issue(sandbox, auth_key, customer_key=CUSTOMER):
    body = {"authKey": auth_key, "customerKey": customer_key}
    return sandbox.toss_api("POST", "/billing/authorizations/issue", body)


@pytest.fixture
async def card(sandbox):
    return f"/billing/{(await issue(sandbox, await sandbox.toss_auth(CUSTOMER)))['billingKey']}"


async def refusal(call):
    with pytest.raises(SandboxError) as refused:
        await call
    return f"{refused.value.status} {refused.value.body['code']}"


async def test_the_secret_key_needs_its_colon(sandbox):
    for credentials, status in (
        (None, 401),
        (aiohttp.encode_basic_auth("test_sk_other", ""), 401),
        ("Basic dGVzdF9za19zYW5kYm94", 403),
        (aiohttp.encode_basic_auth(TOSS_SECRET_KEY, ""), 404),
    ):
        headers = {"Authorization": credentials} if credentials else {}
        url = f"{sandbox.url}/toss/v1/payments/orders/order-1"
        async with aiohttp.request("GET", url, headers=headers) as reply:
            assert reply.status == status


async def test_an_auth_key_works_once_and_for_one_customer(sandbox):
    auth_key = await sandbox.toss_auth(CUSTOMER)

    assert await refusal(issue(sandbox, auth_key, "other")) == "400 NOT_MATCHES_CUSTOMER_KEY"
    assert (await issue(sandbox, auth_key))["billingKey"].endswith("=")
    assert await refusal(issue(sandbox, auth_key)) == "400 INVALID_BILLING_AUTH"


async def test_a_charge_is_checked(sandbox, card):
    for change, expected in (
        ({"amount": 99}, "400 BELOW_MINIMUM_AMOUNT"),
        ({"amount": "9900"}, "400 INVALID_REQUEST"),
        ({"orderId": "a b c d"}, "400 INVALID_ORDER_ID"),
        ({"orderName": "x" * 101}, "400 INVALID_REQUEST"),
        ({"customerKey": "other"}, "400 NOT_MATCHES_CUSTOMER_KEY"),
    ):
        assert await refusal(sandbox.toss_api("POST", card, ORDER | change)) == expected
    assert await refusal(sandbox.toss_api("POST", card, {})) == "400 INVALID_REQUIRED_PARAM"

    payment = await sandbox.toss_api("POST", card, ORDER)

    assert (payment["status"], payment["vat"], payment["approvedAt"][-6:]) == (
        "DONE",
        900,
        "+09:00",
    )
    assert await sandbox.toss_api("GET", f"/payments/{payment['paymentKey']}") == payment
    assert await refusal(sandbox.toss_api("POST", card, ORDER)) == "400 DUPLICATED_ORDER_ID"
    await sandbox.toss_api("DELETE", card)
    assert await refusal(sandbox.toss_api("POST", card, ORDER)) == "400 ALREADY_REMOVED_BILLING_KEY"


async def test_an_idempotency_key_replays_for_fifteen_days(sandbox, card):
    def charge(order_id, key):
        return sandbox.toss_api("POST", card, ORDER | {"orderId": order_id}, key)

    hold = await sandbox.toss_fault("hold_before", "charge")
    first = asyncio.create_task(charge("order-1", "a"))
    await sandbox.wait_for_fault(hold)
    assert await refusal(charge("order-1", "a")) == "409 IDEMPOTENT_REQUEST_PROCESSING"
    assert (
        await refusal(sandbox.toss_api("GET", "/payments/orders/order-1"))
        == "404 NOT_FOUND_PAYMENT"
    )
    await sandbox.release(hold)
    assert await first == await charge("order-2", "a")

    await sandbox.toss_decline(CUSTOMER)
    assert [await refusal(charge("order-3", "b")) for _ in "12"] == ["403 REJECT_CARD_PAYMENT"] * 2
    assert await refusal(charge("order-4", "x" * 301)) == "400 INVALID_IDEMPOTENCY_KEY"
    await sandbox.advance_clock(15 * 86_400)
    await charge("order-2", "a")
    assert [each["status"] for each in await sandbox.toss_payments()] == ["DONE", "ABORTED", "DONE"]


async def test_a_server_error_is_replayed_only_when_asked(sandbox, card):
    await sandbox.toss_fault("error_before", "charge")
    assert (await refusal(sandbox.toss_api("POST", card, ORDER, "a"))).startswith("500")
    await sandbox.toss_settings(server_errors_are_replayed=True)
    await sandbox.toss_api("POST", card, ORDER, "a")

    await sandbox.toss_fault("error_before", "charge")
    for _ in range(2):
        assert (await refusal(sandbox.toss_api("POST", card, ORDER, "b"))).startswith("500")


async def test_a_fault_strikes_toss_only_when_its_path_says_so(sandbox, card):
    await sandbox.add_fault("error_before", user_id=None)
    await sandbox.toss_api("POST", card, ORDER)
    await sandbox.add_fault("error_before", "GET", "/toss/v1/payments/**")
    look_up = sandbox.toss_api("GET", "/payments/orders/order-1")
    assert await refusal(look_up) == "500 FAILED_INTERNAL_SYSTEM_PROCESSING"


async def test_a_hundred_calls_a_minute(sandbox):
    answers = [await refusal(sandbox.toss_api("GET", "/payments/none")) for _ in range(101)]

    assert answers[99:] == ["404 NOT_FOUND_PAYMENT", "429 TOO_MANY_REQUESTS"]


async def test_a_refund_is_announced_until_the_answer_is_200(sandbox, card):
    deliveries = []

    async def receive(request):
        deliveries.append((dict(request.headers), await request.json()))
        return web.Response(status=200 if len(deliveries) > 1 else 204)

    async def statuses_are(*expected):
        return [each["statuses"] for each in await sandbox.toss_webhooks()] == [[*expected]]

    app = web.Application()
    app.router.add_post("/", receive)
    async with Server(app) as server:
        await sandbox.toss_settings(webhook_url=str(server.make_url("/")))
        path = f"/payments/{(await sandbox.toss_api('POST', card, ORDER))['paymentKey']}/cancel"
        too_much = {"cancelReason": "Why", "cancelAmount": 9_901}
        assert (
            await refusal(sandbox.toss_api("POST", path, too_much)) == "403 NOT_CANCELABLE_AMOUNT"
        )
        await sandbox.toss_api("POST", path, {"cancelReason": "Why"})
        await eventually(lambda: statuses_are(204))
        await sandbox.advance_clock(60)
        await eventually(lambda: statuses_are(204, 200))

    headers, body = deliveries[1]
    assert (body["eventType"], body["data"]["status"]) == ("PAYMENT_STATUS_CHANGED", "CANCELED")
    assert headers["tosspayments-webhook-transmission-retried-count"] == "1"


async def test_the_card_window_sends_the_browser_back(sandbox):
    query = {
        "clientKey": TOSS_CLIENT_KEY,
        "customerKey": CUSTOMER,
        "successUrl": f"{sandbox.url}/yes?plan=PRO",
        "failUrl": f"{sandbox.url}/no",
    }

    async def press(card, **changes):
        options = {"params": query | changes, "data": {"card": card}, "allow_redirects": False}
        async with aiohttp.request("POST", f"{sandbox.url}/toss/window", **options) as reply:
            return URL(reply.headers["Location"]) if reply.status == 303 else reply.status

    back = await press("no_funds")
    assert (back.path, back.query["plan"], back.query["customerKey"]) == ("/yes", "PRO", CUSTOMER)
    card = f"/billing/{(await issue(sandbox, back.query['authKey']))['billingKey']}"
    assert await refusal(sandbox.toss_api("POST", card, ORDER)) == "403 REJECT_CARD_PAYMENT"
    assert (await press("cancel")).query["code"] == "PAY_PROCESS_CANCELED"
    for mistake in (
        {"clientKey": "x"},
        {"customerKey": "x" * 51},
        {"failUrl": "/no"},
        {"successUrl": "http://["},
    ):
        assert await press("good", **mistake) == 400
