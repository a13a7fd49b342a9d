import asyncio
from copy import copy
from datetime import UTC, datetime

import pytest

from umbra_contracts.api import billing as api
from umbra_contracts.base import Actor
from umbra_contracts.errors import Conflict, Forbidden, Invalid
from umbra_contracts.events.licensing import LicenseEvent
from umbra_testkit.waiting import eventually

PRO, ENTERPRISE = ("PRO", "active"), ("ENTERPRISE", "active")


def april(day):
    return datetime(2031, 4, day, 3, 1, tzinfo=UTC)


async def seen_by(payer):
    return await payer.call(api.GET_GUILD_SUBSCRIPTION, guild_id=payer.guild_id)


def upgrade(payer, **fields):
    return payer.edit(api.CHANGE_PLAN, plan_code="enterprise", **fields)


async def test_an_upgrade_charges_what_was_shown_once(umbra, sandbox, payer):
    umbra.clock.set(april(1))
    before = await payer.subscribe()
    umbra.clock.set(april(16).replace(hour=9))
    [quote] = (await seen_by(payer)).upgrades
    assert (quote.plan_code, quote.charge_krw) == ("ENTERPRISE", (49_000 - 9_900) // 2)

    with pytest.raises(Conflict, match="more than you were shown"):
        await upgrade(payer, agreed_krw=quote.charge_krw - 1)
    await payer.decline()
    with pytest.raises(Invalid, match="declined"):
        await upgrade(payer)
    assert await payer.subscription() == before

    await sandbox.toss_fault("lose_reply", "charge")
    blind = await sandbox.toss_fault("error_before", "look_up", times=None)
    clicks = [upgrade(payer, agreed_krw=quote.charge_krw) for _ in range(5)]
    answers = await asyncio.gather(*clicks, return_exceptions=True)
    assert [answer.code for answer in answers] == ["payment_pending"] * 5
    assert await payer.license() == PRO
    await sandbox.release(blind)
    await payer.until(lambda statuses: statuses[-1] == "succeeded", step_s=10)

    assert await payer.license() == ENTERPRISE
    assert (await payer.history())[2:] == ["PlanUpgradeFailed", "PlanUpgraded", "PaymentSucceeded"]
    assert (await payer.subscription()).next_charge_at == before.next_charge_at
    await payer.next_charge()
    assert await payer.charged() == [9_900, 19_550, 49_000]


async def test_no_upgrade_while_paused_or_unpaid(umbra, payer):
    await payer.subscribe()
    await umbra.publish(payer.kicked)
    with pytest.raises(Conflict, match="paused"):
        await upgrade(payer)
    await umbra.publish(payer.installed)
    await payer.decline()
    await payer.next_charge()

    with pytest.raises(Conflict, match="renewal has to be paid"):
        await upgrade(payer)
    assert ((await seen_by(payer)).upgrades, await payer.license()) == ([], PRO)


async def test_the_owner_replaces_a_banned_payer_without_a_gap(umbra, shop, sandbox, payer):
    owner, admin, other = payer, copy(payer), copy(payer)
    guild = f"/guilds/{owner.guild_id}"
    role = await sandbox.api(owner.account, "POST", f"{guild}/roles", {"permissions": "8"})
    for each in (admin, other):
        each.id = (await sandbox.add_actor(owner.guild_id, [role["id"]])).id
        await each.add_card()
    umbra.clock.set(april(1))
    await admin.subscribe()
    await sandbox.api(owner.account, "PUT", f"{guild}/bans/{admin.id}", {})
    umbra.clock.set(april(11))

    assert [(await seen_by(each)).may_replace for each in (owner, other)] == [True, False]
    with pytest.raises(Conflict, match="already has"):
        await other.subscribe("enterprise")
    order = api.NewSubscription(
        guild_id=owner.guild_id, plan_code="pro", billing_key_id=owner.card_id
    )
    with pytest.raises(Forbidden, match="second factor"):
        await umbra.client.call(api.SUBSCRIBE, order, Actor(user_id=owner.id, has_factor=True))
    await owner.decline()
    with pytest.raises(Invalid, match="declined"):
        await owner.subscribe("enterprise")
    assert ((await admin.subscription()).status, await owner.license()) == ("active", PRO)

    await owner.subscribe("enterprise")

    assert (await admin.subscription()).end_reason == "replaced"
    assert await owner.license() == ENTERPRISE
    with pytest.raises(Conflict, match="already has"):
        await owner.subscribe()
    await shop.billing.jobs.run_now("settle-refunds")

    async def refunded():
        return (await admin.payments())[0].refunded_krw

    assert await eventually(refunded) == pytest.approx(6_600, abs=1)
    await owner.next_charge()
    assert await owner.charged() == [9_900, 49_000, 49_000]
    await umbra.settle()
    plans = [
        event.entitlement.plan_code for event in await umbra.emitted("licensing", LicenseEvent)
    ]
    assert "FREE" not in plans[1:]
