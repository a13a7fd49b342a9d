import json

import pytest

from umbra_contracts.api import billing as api
from umbra_contracts.errors import Conflict, Invalid, Unavailable
from umbra_contracts.events.billing import PaymentNeedsOperator, PaymentRefunded
from umbra_testkit.waiting import eventually


@pytest.fixture
async def payment(payer):
    await payer.subscribe()
    return (await payer.payments())[0]


async def refund(umbra, payment, amount=None):
    request = api.Refund(payment_id=payment.id, amount_krw=amount, reason="Goodwill")
    return await umbra.call(api.REFUND, request)


async def refund_at_toss(sandbox, amount):
    [payment] = await sandbox.toss_payments()
    cancel = {"cancelReason": "In Toss's console", "cancelAmount": amount}
    return await sandbox.toss_api("POST", f"/payments/{payment['paymentKey']}/cancel", cancel)


async def refunds(payer):
    return [event.amount_krw for event in await payer.events(PaymentRefunded)]


async def run_until_none(shop, job, left):
    async def done():
        shop.umbra.clock.advance(minutes=3)
        await shop.billing.jobs.run_now(job)
        return getattr(await shop.status(), left) == 0

    await eventually(done)


async def deliver(umbra, event_type, data):
    body = json.dumps({"eventType": event_type, "data": data}).encode()
    await umbra.call(api.RECEIVE_WEBHOOK, api.Webhook(transmission_id="1", body=body))


async def test_the_operator_shows_and_refunds(umbra, sandbox, payer, payment):
    assert b"9,900 KRW" in await sandbox.download(payment.receipt_url)
    unasked = await umbra.cli("billing", "refund", payment.id)
    assert unasked.returncode != 0

    await umbra.cli("billing", "refund", payment.id, "--amount", 900, "--yes")
    with pytest.raises(Invalid, match="Only 9000 KRW"):
        await refund(umbra, payment, 9_001)
    await refund(umbra, payment)
    with pytest.raises(Conflict, match="nothing to refund"):
        await refund(umbra, payment)

    assert await refunds(payer) == [900, 9_000]
    assert [each["status"] for each in await sandbox.toss_payments()] == ["CANCELED"]
    shown = json.loads((await umbra.cli("billing", "show", payer.guild_id, "--json")).stdout)
    assert shown["subscription"]["status"] == "active"
    assert [each["refunded_krw"] for each in shown["payments"]] == [9_900]


async def test_a_refund_with_an_unknown_outcome_is_made_once(umbra, shop, sandbox, payer, payment):
    for fault in ("lose_reply", "error_before"):
        await sandbox.toss_fault(fault, "cancel")
        blind = await sandbox.toss_fault("error_before", "look_up", times=None)
        with pytest.raises(Unavailable, match="do not repeat"):
            await refund(umbra, payment, 1_000)
        with pytest.raises(Conflict, match="not settled"):
            await refund(umbra, payment, 1_000)
        await sandbox.release(blind)
        await run_until_none(shop, "settle-refunds", "unsettled_refunds")

    assert await refunds(payer) == [1_000, 1_000]
    assert [each["balanceAmount"] for each in await sandbox.toss_payments()] == [7_900]

    await sandbox.toss_fault("error_before", "cancel", times=None)
    with pytest.raises(Unavailable):
        await refund(umbra, payment)
    umbra.clock.advance(hours=1)
    await run_until_none(shop, "settle-refunds", "unsettled_refunds")
    assert [e.failure_code for e in await payer.events(PaymentNeedsOperator)] == ["NOT_REFUNDED"]


async def test_refunding_an_old_subscription_leaves_the_new_one_alone(umbra, payer, payment):
    await umbra.call(api.END_SUBSCRIPTION, payer.ref)
    assert await payer.license() == ("FREE", "active")
    await payer.subscribe("enterprise")

    await refund(umbra, payment)

    assert await payer.license() == ("ENTERPRISE", "active")
    first = await payer.call(api.LIST_PAYMENTS, limit=1)
    second = await payer.call(api.LIST_PAYMENTS, limit=1, cursor=first.next_cursor)
    assert [page.items[0].amount_krw for page in (first, second)] == [49_000, 9_900]


async def test_reconciling_takes_over_refunds_and_reports_the_rest(umbra, sandbox, payer, payment):
    assert "agrees on every payment (1" in (await umbra.cli("billing", "reconcile")).stdout
    await refund_at_toss(sandbox, 400)
    await sandbox.toss_fault("rate_limit", "look_up")

    [difference] = (await umbra.call(api.RECONCILE, api.ReconciliationQuery())).differences

    assert (difference.ours, difference.toss) == ("paid 9900", "paid 9900, refunded 400")
    assert (difference.resolved, await refunds(payer)) == (True, [400])

    await umbra.sql("billing", "UPDATE attempts SET order_id = 'unknown-to-toss'")
    done = await umbra.cli("billing", "reconcile", "--json")
    assert done.returncode == 1
    assert [each["toss"] for each in json.loads(done.stdout)["differences"]] == ["not paid"]
    await sandbox.toss_fault("error_before", "look_up")
    with pytest.raises(Unavailable, match="Toss did not give"):
        await umbra.call(api.RECONCILE, api.ReconciliationQuery())


async def test_the_daily_reconciliation_alerts_on_a_difference(
    umbra, shop, sandbox, payer, payment
):
    async def alerts_after(**time):
        umbra.clock.advance(**time)
        await shop.billing.jobs.run_now("reconcile")
        return [event.failure_code for event in await payer.events(PaymentNeedsOperator)]

    assert await alerts_after(days=1) == []
    await refund_at_toss(sandbox, 400)
    assert await alerts_after(hours=23) == []
    await sandbox.toss_fault("error_before", "look_up")
    with pytest.raises(Unavailable):
        await alerts_after(hours=1)
    assert await alerts_after(hours=1) == ["RECORD_CORRECTED"]
    await umbra.sql("billing", "UPDATE attempts SET order_id = 'unknown-to-toss'")
    assert await alerts_after(days=1) == ["RECORD_CORRECTED", "RECORDS_DIFFER"]


async def test_a_forged_webhook_changes_nothing(umbra, shop, sandbox, payer, payment):
    debtor = await shop.payer()
    await debtor.decline()
    with pytest.raises(Invalid):
        await debtor.subscribe()
    paid, declined = await sandbox.toss_payments()

    async def everything():
        tables = ("cards", "subscriptions", "attempts", "outbox")
        await umbra.settle()
        return [await umbra.sql("billing", f"SELECT * FROM {name} ORDER BY id") for name in tables]

    before = await everything()
    for forged in (
        paid | {"status": "CANCELED", "balanceAmount": 0},
        declined | {"status": "DONE", "failure": None},
        paid | {"orderId": "not-one-of-ours"},
    ):
        await deliver(umbra, "PAYMENT_STATUS_CHANGED", forged)
    await deliver(umbra, "BILLING_DELETED", (await sandbox.toss_billing_keys())[0])
    for junk in (b"", b"[]", b'{"eventType": 5}', b"\xff", b'{"eventType": "\\u0000"}'):
        with pytest.raises(Invalid):
            await umbra.call(api.RECEIVE_WEBHOOK, api.Webhook(transmission_id=None, body=junk))
    await run_until_none(shop, "verify-webhooks", "unverified_webhooks")

    assert await everything() == before
    assert len(await umbra.sql("billing", "SELECT 1 FROM webhooks")) == 4


async def test_a_true_webhook_is_kept_once_until_toss_confirms(
    umbra, shop, sandbox, payer, payment
):
    refunded = await refund_at_toss(sandbox, 500)
    outage = await sandbox.toss_fault("error_before", "look_up", times=None)

    for _ in range(3):
        await deliver(umbra, "PAYMENT_STATUS_CHANGED", refunded)
    await sandbox.wait_for_fault(outage)
    assert ((await shop.status()).unverified_webhooks, await refunds(payer)) == (1, [])
    await sandbox.release(outage)
    await run_until_none(shop, "verify-webhooks", "unverified_webhooks")

    assert await refunds(payer) == [500]
    umbra.clock.advance(days=31)
    await shop.billing.jobs.run_now("prune-webhooks")
    assert await umbra.sql("billing", "SELECT 1 FROM webhooks") == []
