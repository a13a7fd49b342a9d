"""Billing as real processes: two replicas, and everything that one lets out."""

import asyncio
import contextlib
import json
import sys
from datetime import timedelta

import aiohttp
import msgspec
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer as Server

from umbra_billing.service import SERVICE
from umbra_contracts.api import billing as api
from umbra_contracts.api.client import ServiceClient
from umbra_contracts.base import Actor
from umbra_contracts.errors import Conflict, UmbraError
from umbra_stack.process import free_ports
from umbra_testkit.harness import SERVICE_TOKEN
from umbra_testkit.waiting import eventually


@contextlib.asynccontextmanager
async def process(umbra, log, extra_environment=(), **settings):
    [port] = free_ports(1)
    url = f"http://127.0.0.1:{port}"
    environment = await umbra.environment(SERVICE, port=port, **settings) | dict(extra_environment)
    with log.open("wb") as output:
        command = (sys.executable, "-m", "umbra_billing", "serve")
        child = await asyncio.create_subprocess_exec(
            *command, env=environment, stdout=output, stderr=output
        )

    async def is_ready():
        with contextlib.suppress(aiohttp.ClientError):
            async with aiohttp.request("GET", f"{url}/readyz") as reply:
                return reply.ok

    try:
        await eventually(is_ready)
        umbra.urls["billing"] = url
        yield url
    finally:
        child.terminate()
        await child.wait()


async def test_two_replicas_charge_each_period_once(umbra, shop, sandbox, tmp_path):
    # The processes run on the real clock, so the past is where the test's clock has to be.
    umbra.clock.advance(days=-33)
    renewing = [await shop.payer() for _ in range(6)]
    for payer in renewing:
        await payer.subscribe()
    newcomer = await shop.payer()
    await umbra.settle()
    await shop.close()
    umbra.clock.advance(days=33)
    slow = await sandbox.toss_fault("hold_before", "charge", times=None)
    order = api.NewSubscription(
        guild_id=newcomer.guild_id, plan_code="pro", billing_key_id=newcomer.card_id
    )

    async def subscribe(url):
        async with ServiceClient({"billing": url}, SERVICE_TOKEN) as client:
            return await client.call(api.SUBSCRIBE, order, Actor(user_id=newcomer.id))

    async with contextlib.AsyncExitStack() as stack:
        replicas = (process(umbra, tmp_path / name) for name in "12")
        urls = await asyncio.gather(*map(stack.enter_async_context, replicas))
        requests = asyncio.gather(*map(subscribe, urls * 5), return_exceptions=True)
        # More sends than orders: one replica has found an order that the other is still sending.
        await sandbox.wait_for_fault(slow, hits=len(renewing) + 2, timeout=120)
        await sandbox.release(slow)

        assert sum(isinstance(answer, Conflict) for answer in await requests) == 9
        for payer, periods in ((newcomer, 1), *((payer, 2) for payer in renewing)):

            async def is_paid(payer=payer, periods=periods):
                return await payer.statuses() == ["succeeded"] * periods

            await eventually(is_paid)
            assert await payer.charged() == [9_900] * periods
            assert (await payer.history()).count("PaymentSucceeded") == periods
            assert (await payer.subscription()).current_period_end > umbra.clock() + timedelta(20)

            async def is_licensed(payer=payer):
                return await payer.license() == ("PRO", "active")

            await eventually(is_licensed)


@pytest.fixture
async def collector():
    """Takes OTLP over HTTP, and keeps the bodies."""
    received = []

    async def keep(request):
        received.append(await request.read())
        return web.Response()

    app = web.Application()
    app.router.add_post("/v1/{signal}", keep)
    async with Server(app) as server:
        yield str(server.make_url("")), received


async def test_no_billing_key_gets_out(umbra, shop, sandbox, payer, collector, tmp_path):
    await umbra.settle()
    await shop.close()
    (endpoint, exported), log, replies = collector, tmp_path / "log", []
    telemetry = {"OTEL_EXPORTER_OTLP_ENDPOINT": endpoint}

    async def keep(call):
        try:
            replies.append(msgspec.json.encode(await call))
        except UmbraError as error:
            replies.append(msgspec.json.encode(error.to_problem()))

    async with process(umbra, log, telemetry, log_level="DEBUG", toss_timeout_s=1):
        await payer.add_card()
        for code in ("REJECT_CARD_PAYMENT", "NOT_MATCHES_CUSTOMER_KEY"):
            await payer.decline(code=code)
            await keep(payer.subscribe())
        for fault in ("lose_reply", "error_after", "hold_after"):
            await sandbox.toss_fault(fault, "charge")
            await keep(payer.subscribe())
            await keep(umbra.call(api.END_SUBSCRIPTION, payer.ref))
        await sandbox.toss_fault("lose_reply", "delete", times=None)
        await keep(payer.call(api.DELETE_CARD, billing_key_id=payer.card_id))
        for key in (keys := await sandbox.toss_billing_keys()):
            for data in (key, key["billingKey"]):
                body = json.dumps({"eventType": "BILLING_DELETED", "data": data}).encode()
                await keep(payer.call(api.RECEIVE_WEBHOOK, transmission_id=None, body=body))
        for listing in (api.LIST_CARDS, api.LIST_PAYMENTS, api.LIST_SUBSCRIPTIONS):
            await keep(payer.call(listing))

    names = await umbra.sql("billing", "SELECT tablename FROM pg_tables WHERE schemaname='billing'")
    tables = [await umbra.sql("billing", f"SELECT * FROM {row['tablename']}") for row in names]
    # Each place must hold a sign of these very calls, or its silence would prove nothing.
    for content, sign in (
        (log.read_bytes(), b"Toss did not answer a charge"),
        (b"".join(exported), b"toss charge"),
        (b"".join(exported), b"umbra.toss.calls"),
        (b"".join(replies), b"NOT_MATCHES_CUSTOMER_KEY"),
        (str(tables).encode(), b"PaymentSucceeded"),
    ):
        assert sign in content
        for key in keys:
            assert key["billingKey"].rstrip("=").encode() not in content
