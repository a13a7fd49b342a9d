"""A real dump is loaded, while Toss remembers what happened after it was made."""

import json
from datetime import timedelta

import pytest

from umbra_contracts.api import billing as api
from umbra_contracts.base import Empty
from umbra_contracts.errors import Conflict, Unavailable
from umbra_contracts.events.billing import PaymentNeedsOperator
from umbra_licensing.service import SERVICE as LICENSING


async def load(shop, dumps):
    await shop.close()
    await shop.umbra.stop(shop.licensing)
    for service, dump in dumps.items():
        shop.umbra.load_backup(service, dump)
    await shop.umbra.redis.flushall()
    shop.licensing = await shop.umbra.start(LICENSING)
    await shop.open()


@pytest.fixture
async def back_up(umbra, tmp_path):
    async def write():
        await umbra.settle()
        return {name: umbra.back_up(name, tmp_path / name) for name in ("billing", "licensing")}

    # The load is dated by Postgres's clock, so the story has to end today.
    umbra.clock.advance(days=-36)
    return write


async def test_after_a_backup_nobody_pays_twice_or_after_cancelling(umbra, shop, sandbox, back_up):
    await sandbox.toss_settings(declines_are_recorded=False)
    renews, cancels, upgrades, later = payers = [await shop.payer() for _ in range(4)]
    for payer in payers[:3]:
        await payer.subscribe()
    umbra.clock.advance(days=10)
    await later.subscribe()
    dumps = await back_up()

    await cancels.edit(api.CANCEL)
    await upgrades.edit(api.CHANGE_PLAN, plan_code="enterprise")
    await renews.decline(2)
    for _ in range(3):
        await renews.next_charge()
    await upgrades.until(lambda statuses: statuses == ["succeeded"] * 3)
    taken = [await payer.charged() for payer in payers]
    assert [len(amounts) for amounts in taken] == [2, 1, 3, 1]

    await load(shop, dumps)
    await shop.collect()
    await shop.billing.jobs.run_now("remind-of-backup")
    assert [await payer.statuses() for payer in payers] == [["succeeded"]] * 4
    assert [e.failure_code for e in await renews.events(PaymentNeedsOperator)] == ["BACKUP_LOADED"]
    with pytest.raises(Unavailable, match="Payments are paused"):
        await later.edit(api.CHANGE_PLAN, plan_code="enterprise")
    with pytest.raises(Conflict, match="umbra-billing reconcile"):
        await umbra.call(api.RESUME_CHARGING, Empty())

    report = json.loads((await umbra.cli("billing", "reconcile", "--json")).stdout)

    assert (len(report["found"]), report["charging_resumed"]) == (3, True)
    assert [each["guild_id"] for each in report["unconfirmed"]] == [cancels.guild_id]
    assert (await later.history())[-1] == "SubscriptionRolledBack"
    assert await upgrades.license() == ("ENTERPRISE", "active")
    umbra.clock.advance(days=4)
    await shop.collect()
    assert [await payer.charged() for payer in payers] == taken
    assert [[p.amount_krw for p in await payer.payments()] for payer in payers] == taken

    await later.next_charge()
    assert await later.charged() == [9_900, 9_900]
    umbra.clock.advance(days=4)
    assert await cancels.license() == ("FREE", "active")
    assert await cancels.charged() == [9_900]
    await cancels.edit(api.CHANGE_CARD, billing_key_id=cancels.card_id)
    await cancels.until(lambda statuses: statuses == ["succeeded"] * 2)
    assert await cancels.license() == ("PRO", "active")


async def test_toss_refuses_a_second_charge_even_if_the_load_goes_unnoticed(
    umbra, shop, sandbox, back_up
):
    payer = await shop.payer()
    await payer.subscribe()
    dumps = await back_up()
    await payer.decline()
    for _ in range(2):
        paid_up = await payer.next_charge()
    # Toss forgets the idempotency keys, and only the order ids are left to protect the payer.
    await sandbox.advance_clock(timedelta(days=16).total_seconds())

    await load(shop, dumps)
    await umbra.sql("billing", "UPDATE reconciliation SET cleared_load = loaded_at FROM last_load")
    await payer.until(lambda statuses: statuses[1:] == ["declined", "succeeded"], step_s=4 * 3600)

    assert await payer.charged() == [9_900, 9_900]
    assert (await payer.subscription()).current_period_end == paid_up.current_period_end


async def test_an_open_order_of_the_first_release_settles_under_its_own_id(
    umbra, shop, sandbox, payer
):
    await payer.subscribe()
    outage = await sandbox.toss_fault("error_before", "charge", times=None)
    umbra.clock.set((await payer.subscription()).next_charge_at)
    await payer.until(lambda statuses: statuses[1:] == ["pending"])
    await shop.close()
    await umbra.sql(
        "billing",
        "UPDATE attempts SET order_id = 'umbra-' || md5(order_id), last_reply = NULL,"
        " idempotency_key = gen_random_uuid() WHERE status = 'pending'",
    )
    await sandbox.release(outage)
    await payer.decline()

    await shop.open()
    await payer.until(lambda statuses: statuses[1:] == ["declined"], step_s=10)
    await payer.next_charge()

    ours = [payment.order_id for payment in await payer.payments()]
    assert ours == [payment["orderId"] for payment in await sandbox.toss_payments()]
    assert ours[2] == f"umbra-{payer.subscription_id.hex}-2-t1"
    assert await payer.charged() == [9_900, 9_900]
