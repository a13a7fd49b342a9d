"""Paying, as a user does it: through the gateway of a real stack."""

import asyncio

import pytest

from system.customer import Customer
from system.lists import audited
from umbra_testkit.waiting import eventually


@pytest.fixture
async def arrive(stack, discord):
    customers = []

    async def arrive():
        customers.append(Customer(stack, discord))
        return await customers[-1].arrive()

    yield arrive
    for customer in customers:
        await customer.http.close()


async def test_from_login_to_a_licence_and_a_refund_made_at_toss(
    stack, discord, services, connect, arrive
):
    customer = await arrive()

    statuses = await asyncio.gather(*(customer.subscribe() for _ in range(10)))

    assert sorted(statuses) == [201, *[409] * 9]
    payment = await customer.ends_with_pro_and_one_charge()
    assert (await stack.cli("licensing", "show", customer.guild.id))["plan"] == "PRO"

    forged = payment | {"status": "CANCELED", "balanceAmount": 0}
    hint = {"eventType": "PAYMENT_STATUS_CHANGED", "data": forged}
    await (await connect()).api("POST", "/webhooks/toss", hint, status=200)
    await discord.toss_settings(webhook_url=f"{stack.facts['gateway_url']}/api/v1/webhooks/toss")
    cancel = {"cancelReason": "Goodwill", "cancelAmount": 900}
    await discord.toss_api("POST", f"/payments/{payment['paymentKey']}/cancel", cancel)

    async def refunded():
        return (await customer.api("GET", "/payments"))["items"][0]["refunded_krw"]

    assert await eventually(refunded) == 900

    for event in ("SubscriptionStarted", "PaymentSucceeded", "LicenseUpgraded", "PaymentRefunded"):
        assert await audited(services, customer.guild.id, event)


async def test_the_end_of_a_subscription_blocks_its_features(stack, arrive):
    customer = await arrive()
    guild_id = customer.guild.id
    await customer.subscribe()

    async def answers(status):
        async with customer.http.post(f"/api/v1/guilds/{guild_id}/snapshots", json={}) as reply:
            return reply.status == status

    await eventually(lambda: answers(201))
    await stack.cli("billing", "end", guild_id, "--yes")
    await eventually(lambda: answers(402))


async def test_billing_is_killed_before_during_and_after_the_toss_call(stack, discord, arrive):
    customers, holds, requests = [], [], []
    for stage in ("hold_before", "hold_before", "hold_after"):
        customers.append(await arrive())
        holds.append(await discord.toss_fault(stage, "charge"))
        requests.append(asyncio.create_task(customers[-1].subscribe()))
        await discord.wait_for_fault(holds[-1])
    before, during, after = holds
    assert [len(await c.payments_at_toss()) for c in customers] == [0, 0, 1]

    async with stack.down("billing"):
        assert await asyncio.gather(*requests) == [503] * 3
        await discord.release(before, drop=True)
        await discord.release(after, drop=True)
        # It lets the two orders that Toss has no record of be sent again, and counts them.
        resent = await discord.toss_fault("lose_reply", "charge", times=2)
    await discord.wait_for_fault(resent, hits=2)
    assert await customers[1].payments_at_toss() == []
    assert await customers[1].subscribe() == 409
    await discord.release(during)

    for customer in customers:
        await customer.ends_with_pro_and_one_charge()
