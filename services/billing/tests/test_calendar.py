"""Subscriptions through time, on a clock that the tests move."""

from copy import copy
from datetime import UTC, datetime, timedelta

import pytest

from umbra_contracts.api import billing as api
from umbra_contracts.errors import Conflict
from umbra_contracts.events.guild import GuildDeleted
from umbra_contracts.events.licensing import LicenseEvent
from umbra_testkit.waiting import eventually

PRO, ENTERPRISE, FREE = ("PRO", "active"), ("ENTERPRISE", "active"), ("FREE", "active")


def day(month, number, year=2031):
    return datetime(year, month, number, 3, tzinfo=UTC)


@pytest.fixture
async def payer(shop):
    shop.umbra.clock.set(day(1, 31))
    payer = await shop.payer()
    await payer.subscribe()
    return payer


async def license_history(umbra):
    await umbra.settle()
    return [type(event).__name__ for event in await umbra.emitted("licensing", LicenseEvent)]


async def reaches(payer, moment, **expected):
    payer.umbra.clock.set(moment)

    async def holds():
        await payer.shop.collect()
        subscription = await payer.subscription()
        assert {name: getattr(subscription, name) for name in expected} == expected
        return subscription

    return await eventually(holds)


async def test_a_year_of_renewals_keeps_the_31st(umbra, payer):
    ends = []
    for _ in range(13):
        subscription = await payer.subscription()
        ends.append(f"{subscription.current_period_end:%d %b}")
        jitter = subscription.next_charge_at - subscription.current_period_end
        assert timedelta() <= jitter <= timedelta(minutes=15)
        umbra.clock.set(subscription.next_charge_at - timedelta(hours=1))
        await payer.shop.collect()
        assert len(await payer.charged()) == len(ends)
        await payer.next_charge()
        assert await payer.license() == PRO

    assert ", ".join(ends) == (
        "28 Feb, 31 Mar, 30 Apr, 31 May, 30 Jun, 31 Jul, 31 Aug, 30 Sep, 31 Oct, 30 Nov, 31 Dec, "
        "31 Jan, 29 Feb"
    )
    assert await payer.charged() == [9_900] * 14
    history = await license_history(umbra)
    assert history == ["LicenseGranted", "LicenseUpgraded", *["LicenseExtended"] * 13]


@pytest.mark.parametrize("recorded", [True, False])
async def test_the_fourth_decline_drops_the_guild_to_free(umbra, sandbox, payer, recorded):
    await sandbox.toss_settings(declines_are_recorded=recorded)
    await payer.decline(None)

    for declines, hours in enumerate((24, 48, 72), 1):
        subscription = await payer.next_charge()
        assert (subscription.status, subscription.retry_count) == ("past_due", declines)
        waits = subscription.next_charge_at - (await payer.payments())[-1].created_at
        assert round(waits / timedelta(hours=1)) == hours
        umbra.clock.set(subscription.next_charge_at - timedelta(minutes=5))
        assert await payer.license() == PRO
    ended = await payer.next_charge()

    assert (ended.status, ended.end_reason) == ("ended", "payment_failed")
    assert await payer.license() == FREE
    assert (await payer.history())[2:] == [
        *["PaymentFailed"] * 3,
        "PaymentFailedFinal",
        "SubscriptionEnded",
    ]
    assert len({payment.order_id for payment in await payer.payments()}) == 5
    await reaches(payer, day(6, 1), status="ended")
    assert await payer.statuses() == ["succeeded", *["declined"] * 4]


async def test_a_success_on_the_third_try_keeps_the_schedule(umbra, payer):
    await payer.decline(2)

    for _ in range(3):
        subscription = await payer.next_charge()
        assert await payer.license() == PRO

    assert await payer.statuses() == ["succeeded", "declined", "declined", "succeeded"]
    assert (subscription.status, subscription.retry_count) == ("active", 0)
    assert subscription.current_period_end.date() == day(3, 31).date()
    assert await payer.charged() == [9_900, 9_900]
    assert "LicenseDowngraded" not in await license_history(umbra)


async def test_a_kick_and_a_reinstall_across_renewal_dates(umbra, payer):
    umbra.clock.set(day(2, 10))
    await umbra.publish(payer.kicked)
    await reaches(payer, day(4, 15), status="suspended", next_charge_at=None)
    assert await payer.license() == ("PRO", "suspended")
    assert await payer.charged() == [9_900]

    await umbra.publish(payer.installed)
    assert await payer.license() == PRO
    subscription = await payer.next_charge()

    # 15 to 30 April is half of the period. Nothing is owed for March, nor for April until then.
    assert await payer.charged() == [9_900, 4_950]
    assert subscription.current_period_end.date() == day(4, 30).date()
    assert (await payer.next_charge()).current_period_end.date() == day(5, 31).date()
    assert await payer.charged() == [9_900, 4_950, 9_900]
    assert "LicenseDowngraded" not in await license_history(umbra)


async def test_a_kick_within_the_period_changes_no_date_or_price(umbra, payer):
    before = await payer.subscription()
    await umbra.publish(payer.kicked)
    umbra.clock.set(day(2, 20))
    await umbra.publish(payer.installed)

    assert await payer.subscription() == before
    assert (await payer.history())[2:] == ["SubscriptionSuspended", "SubscriptionResumed"]

    await umbra.publish(GuildDeleted(guild_id=payer.guild_id, profile=payer.installed.profile))
    await reaches(payer, day(3, 5), status="ended", end_reason="guild_deleted")
    assert await payer.license() == ("FREE", "canceled")
    assert await payer.charged() == [9_900]


async def test_an_upgrade_is_at_once_and_a_downgrade_or_cancellation_waits(payer):
    await payer.edit(api.CHANGE_PLAN, plan_code="enterprise")
    assert await payer.license() == ENTERPRISE
    assert await payer.charged() == [9_900, 39_100]
    await payer.edit(api.CHANGE_PLAN, plan_code="pro")
    await payer.edit(api.CANCEL)
    with pytest.raises(Conflict, match="Withdraw the cancellation"):
        await payer.edit(api.CHANGE_PLAN, plan_code="pro")
    assert (await payer.edit(api.WITHDRAW_CHANGE)).pending_plan_code == "PRO"
    assert (await payer.edit(api.WITHDRAW_CHANGE)).price_krw == 49_000
    with pytest.raises(Conflict, match="No cancellation"):
        await payer.edit(api.WITHDRAW_CHANGE)
    await payer.next_charge()

    assert (await payer.edit(api.CHANGE_PLAN, plan_code="pro")).price_krw == 9_900
    assert await payer.license() == ENTERPRISE
    await payer.next_charge()
    assert await payer.license() == PRO

    await payer.edit(api.CANCEL)
    await reaches(payer, day(4, 29), status="active")
    assert await payer.license() == PRO
    await reaches(payer, day(5, 1), status="ended", end_reason="canceled")
    assert await payer.license() == FREE
    assert await payer.charged() == [9_900, 39_100, 49_000, 9_900]
    assert (await payer.subscribe()).status == "active"
    assert await payer.license() == PRO


async def test_a_change_of_card_retries_without_using_up_a_try(payer):
    await payer.decline()
    past_due = await payer.next_charge()
    empty = await payer.add_card(decline="REJECT_CARD_PAYMENT")

    for _ in range(4):
        tried = await payer.edit(api.CHANGE_CARD, billing_key_id=empty)
        await payer.until(lambda statuses: "pending" not in statuses)
    assert (tried.status, tried.retry_count) == ("past_due", 1)
    assert (await payer.subscription()).next_charge_at == past_due.next_charge_at

    await payer.edit(api.CHANGE_CARD, billing_key_id=await payer.add_card())
    await payer.until(lambda statuses: statuses[-1] == "succeeded")
    assert (await payer.subscription()).status == "active"
    assert await payer.charged() == [9_900, 9_900]


async def test_cancelling_when_past_due_ends_at_once(payer):
    await payer.decline()
    await payer.next_charge()

    assert (await payer.edit(api.CANCEL)).status == "ended"
    assert await payer.license() == FREE


async def test_without_a_card_the_licence_lasts_as_long_as_was_paid_for(sandbox, payer):
    await payer.call(api.DELETE_CARD, billing_key_id=payer.card_id)

    assert [key["deleted"] for key in await sandbox.toss_billing_keys()] == [True]
    await reaches(payer, day(2, 27), suspension_reasons=["billing_key_deleted"])
    assert await payer.license() == PRO
    await reaches(payer, day(3, 1), status="suspended")
    assert await payer.license() == ("PRO", "suspended")

    await payer.edit(api.CHANGE_CARD, billing_key_id=await payer.add_card())
    await payer.until(lambda statuses: statuses == ["succeeded"] * 2)
    assert await payer.charged() == [9_900, 9_900 * 30 // 31]
    assert await payer.license() == PRO


async def test_while_billing_is_down_the_licence_has_its_grace(umbra, shop, payer):
    await umbra.settle()
    await shop.close()

    umbra.clock.set(day(3, 6))
    assert await payer.license() == PRO
    umbra.clock.set(day(3, 8))
    assert await payer.license() == FREE

    umbra.clock.set(day(5, 2))
    await shop.open()
    await payer.until(lambda statuses: statuses == ["succeeded"] * 2)
    assert (await payer.subscription()).current_period_end.date() == day(5, 31).date()
    assert await payer.license() == PRO


async def test_a_payer_who_walks_away_does_not_lock_the_guild(umbra, sandbox, payer):
    await payer.call(api.DELETE_CARD, billing_key_id=payer.card_id)
    heir = copy(payer)
    heir.id = (await sandbox.add_actor(payer.guild_id)).id
    await sandbox.transfer_ownership(payer.guild_id, heir.id)
    await heir.add_card()
    order = {"guild_id": heir.guild_id, "plan_code": "pro", "billing_key_id": heir.card_id}
    with pytest.raises(Conflict, match="already has"):
        await heir.call(api.SUBSCRIBE, **order, replace=False)

    umbra.clock.set(day(3, 1))

    assert not (await heir.call(api.GET_GUILD_SUBSCRIPTION, guild_id=heir.guild_id)).subscribed
    await heir.call(api.SUBSCRIBE, **order, replace=False)
    assert (await payer.subscription()).end_reason == "replaced"
    assert await heir.license() == PRO
