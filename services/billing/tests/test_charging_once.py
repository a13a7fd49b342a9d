"""Whatever Toss or the network does, a period is paid for once."""

import asyncio
from datetime import timedelta

import pytest

from umbra_contracts.api import billing as api
from umbra_contracts.errors import Conflict, Invalid, Unavailable
from umbra_contracts.events.billing import PaymentNeedsOperator
from umbra_testkit.waiting import eventually

PRO, FREE = ("PRO", "active"), ("FREE", "active")


def settled(statuses):
    return "pending" not in statuses


async def alerts(payer):
    return [event.failure_code for event in await payer.events(PaymentNeedsOperator)]


async def sent_thrice(shop):
    shop.umbra.clock.advance(seconds=10)
    await shop.collect()
    return await shop.umbra.sql("billing", "SELECT 1 FROM attempts WHERE sends >= 3")


async def test_ten_simultaneous_requests_charge_once(sandbox, payer):
    await sandbox.toss_settings(charge_delay_ms=100)

    answers = await asyncio.gather(*(payer.subscribe() for _ in range(10)), return_exceptions=True)

    refusals = [answer.code for answer in answers if isinstance(answer, Conflict)]
    assert refusals == ["already_subscribed"] * 9
    assert await payer.charged() == [9_900]
    assert await payer.history() == ["SubscriptionStarted", "PaymentSucceeded"]
    assert await payer.license() == PRO


async def test_the_order_is_committed_before_toss_hears_of_it(umbra, sandbox, payer):
    hold = await sandbox.toss_fault("hold_before", "charge")
    subscribing = asyncio.create_task(payer.subscribe())
    await sandbox.wait_for_fault(hold)

    [order] = await umbra.sql("billing", "SELECT * FROM attempts")
    assert order["status"] == "pending"
    assert await payer.license() == FREE
    with pytest.raises(Conflict, match="still being confirmed"):
        await payer.call(api.CANCEL, subscription_id=order["subscription_id"])

    await sandbox.release(hold)
    await subscribing
    [key] = await sandbox.toss_billing_keys()
    path = f"/billing/{key['billingKey']}"
    replayed = await sandbox.toss_api("POST", path, {}, order["idempotency_key"])
    assert replayed["orderId"] == order["order_id"]


async def test_an_unknown_outcome_is_settled_before_any_new_order(shop, sandbox):
    for fault in ("lose_reply", "error_after", "error_before", "late_effect", "rate_limit"):
        payer = await shop.payer()
        struck = await sandbox.toss_fault(fault, "charge")
        blind = await sandbox.toss_fault("error_before", "look_up", times=None)

        assert (await payer.subscribe()).status == "pending", fault
        with pytest.raises(Conflict):
            await payer.subscribe()
        await sandbox.release(struck)
        assert bool(await payer.charged()) == (fault not in ("error_before", "rate_limit"))
        await sandbox.release(blind)
        await payer.until(settled, step_s=10)

        assert (await payer.statuses(), await payer.charged()) == (["succeeded"], [9_900]), fault
        assert await payer.license() == PRO


async def test_a_charge_that_outlasts_the_timeout_is_not_given_up_on(shop, sandbox, payer):
    await shop.open(toss_timeout_s=0.3)
    hold = await sandbox.toss_fault("hold_before", "charge")
    assert (await payer.subscribe()).status == "pending"

    await eventually(lambda: sent_thrice(shop))
    assert await payer.statuses() == ["pending"]
    await sandbox.release(hold)
    await payer.until(settled, step_s=10)
    assert (await payer.statuses(), await payer.charged()) == (["succeeded"], [9_900])


@pytest.mark.parametrize("recorded", [True, False])
async def test_a_decline_whose_reply_is_lost_counts_once(sandbox, payer, recorded):
    await payer.subscribe()
    await sandbox.toss_settings(declines_are_recorded=recorded)
    await payer.decline()
    await sandbox.toss_fault("lose_reply", "charge")

    payer.umbra.clock.set((await payer.subscription()).next_charge_at)
    await payer.until(lambda statuses: statuses == ["succeeded", "declined"], step_s=10)

    assert (await payer.subscription()).retry_count == 1
    assert await payer.charged() == [9_900]


async def test_an_error_that_toss_replays_for_ever_leads_to_a_new_order(sandbox, payer):
    await payer.subscribe()
    await sandbox.toss_settings(declines_are_recorded=False)
    await payer.decline(code="A_CODE_FROM_THE_FUTURE")

    payer.umbra.clock.set((await payer.subscription()).next_charge_at)
    await payer.until(lambda statuses: statuses[1:] == ["failed", "succeeded"], step_s=900)

    assert "PaymentFailed" not in await payer.history()
    assert len(await alerts(payer)) == 1
    assert await payer.charged() == [9_900, 9_900]


async def test_a_stolen_card_is_a_decline_that_the_payer_hears_of(payer):
    await payer.subscribe()
    await payer.decline(None, "INVALID_CARD_LOST_OR_STOLEN")

    assert (await payer.next_charge()).status == "past_due"
    assert (await payer.history())[2:] == ["PaymentFailed"]


@pytest.mark.parametrize(
    ("code", "recorded", "ends"),
    [("NEW_CODE", True, True), ("NEW_CODE", False, True), ("PROVIDER_ERROR", True, False)],
)
async def test_only_a_code_that_we_do_not_know_runs_out_of_tries(
    sandbox, payer, code, recorded, ends
):
    await payer.subscribe()
    await sandbox.toss_settings(declines_are_recorded=recorded)
    await payer.decline(None, code)

    for tries in range(1, 8):
        payer.umbra.clock.set((await payer.subscription()).next_charge_at)
        await payer.until(lambda s, tries=tries: len(s) > tries)
        await payer.until(settled, step_s=0 if recorded else 300)

    expected = ["failed"] * 3 + ["declined"] * 4 if ends else ["failed"] * 7
    assert (await payer.statuses())[1:] == expected
    assert ((await payer.subscription()).status == "ended") == ends
    assert code in await alerts(payer)


async def test_a_declined_first_charge_starts_nothing(payer):
    await payer.decline(code="INVALID_CARD_EXPIRATION")

    with pytest.raises(Invalid, match="INVALID_CARD_EXPIRATION") as refused:
        await payer.subscribe()

    assert refused.value.code == "card_declined"
    assert (await payer.subscription(), await payer.license()) == (None, FREE)
    assert await payer.history() == ["SubscriptionNotStarted"]
    assert (await payer.subscribe()).status == "active"


async def test_our_own_fault_alerts_the_operator_and_costs_the_guild_nothing(shop, payer):
    newcomer = await shop.payer()
    await payer.subscribe()
    await shop.open(toss_secret_key="test_sk_revoked")

    with pytest.raises(Unavailable, match="UNAUTHORIZED_KEY"):
        await newcomer.subscribe()
    for _ in range(3):
        await payer.next_charge()
    assert await alerts(payer) == await alerts(newcomer) == ["UNAUTHORIZED_KEY"]
    for days in range(1, 5):
        shop.umbra.clock.advance(days=3)
        await payer.until(lambda statuses, days=days: statuses.count("failed") == 3 + days)
        assert await payer.license() == PRO

    await shop.open()
    subscription = await payer.next_charge()
    assert (subscription.status, subscription.retry_count) == ("active", 0)
    assert await payer.charged() == [9_900, 9_900]
    assert "PaymentFailed" not in await payer.history()


async def test_a_fault_on_a_second_send_does_not_close_the_order(shop, sandbox, payer):
    await sandbox.toss_fault("error_before", "charge")
    await sandbox.toss_settings(declines_are_recorded=False)
    await payer.decline(code="FORBIDDEN_REQUEST")
    await payer.subscribe()

    await eventually(lambda: sent_thrice(shop))
    assert await payer.statuses() == ["pending"]


async def test_an_order_that_never_arrived_is_not_sent_after_a_cancellation(sandbox, payer):
    await payer.subscribe()
    outage = await sandbox.toss_fault("error_before", "charge", times=None)
    blind = await sandbox.toss_fault("error_before", "look_up", times=None)
    payer.umbra.clock.set((await payer.subscription()).next_charge_at + timedelta(seconds=1))
    await payer.until(lambda statuses: statuses == ["succeeded", "pending"])
    await sandbox.wait_for_fault(blind)

    await payer.edit(api.CANCEL)
    await sandbox.release(outage)
    await sandbox.release(blind)
    await payer.until(settled, step_s=600)

    async def ended():
        await payer.shop.collect()
        return (await payer.subscription()).status == "ended"

    await eventually(ended)
    assert await payer.charged() == [9_900]


async def test_a_kick_during_the_first_charge_is_not_lost(umbra, sandbox, payer):
    hold = await sandbox.toss_fault("hold_after", "charge")
    subscribing = asyncio.create_task(payer.subscribe())
    await sandbox.wait_for_fault(hold)
    await umbra.publish(payer.kicked)
    await sandbox.release(hold)

    assert (await subscribing).status == "suspended"
    assert await payer.license() == ("PRO", "suspended")


async def test_money_taken_for_a_subscription_that_has_ended_is_reported(umbra, sandbox, payer):
    hold = await sandbox.toss_fault("hold_before", "charge")
    subscribing = asyncio.create_task(payer.subscribe())
    await sandbox.wait_for_fault(hold)
    await umbra.call(api.END_SUBSCRIPTION, payer.ref)
    await sandbox.release(hold)

    assert (await subscribing).status == "ended"
    assert await alerts(payer) == ["PAID_AFTER_END"]


async def test_a_first_month_starts_when_its_payment_is_confirmed(umbra, sandbox, payer):
    await sandbox.toss_fault("lose_reply", "charge")
    blind = await sandbox.toss_fault("error_before", "look_up", times=None)
    await payer.subscribe()
    umbra.clock.advance(days=10)
    await payer.shop.collect()
    assert await eventually(lambda: alerts(payer)) == ["OUTCOME_UNKNOWN"]

    await sandbox.release(blind)
    await payer.until(settled, step_s=600)

    end = (await payer.subscription()).current_period_end
    assert end == (await payer.payments())[0].covers_until > umbra.clock() + timedelta(days=27)


async def test_an_order_that_toss_runs_after_all_is_found_by_reconciling(
    umbra, shop, sandbox, payer
):
    await payer.subscribe()
    await shop.open(toss_timeout_s=0.3)
    stuck = await sandbox.toss_fault("hold_before", "charge")
    umbra.clock.set((await payer.subscription()).next_charge_at)
    await payer.until(lambda statuses: statuses[1:] == ["failed", "succeeded"], step_s=900)
    await sandbox.release(stuck)

    async def differences():
        return (await umbra.call(api.RECONCILE, api.ReconciliationQuery())).differences

    [found] = await eventually(differences)
    assert (found.ours, found.toss, found.resolved) == ("not paid", "paid 9900", False)
    assert (await alerts(payer))[-1] == "PAID_TWICE"
