import json
from uuid import uuid4

import pytest
from msgspec.structs import replace

from umbra_chassis.crypto import generate_key
from umbra_chassis.settings import StartupError
from umbra_contracts.api import billing as api
from umbra_contracts.api.licensing import SAVE_PLAN
from umbra_contracts.base import Empty
from umbra_contracts.entitlement import DEFAULT_PLANS
from umbra_contracts.errors import Conflict, Forbidden, Invalid, NotFound, Unauthorized, Unavailable
from umbra_contracts.events.billing import BillingKeyEvent, PaymentNeedsOperator


async def test_a_registration_survives_a_lost_reply_and_a_reload(umbra, sandbox, payer):
    registration = {
        "auth_key": await sandbox.toss_auth(payer.customer_key),
        "customer_key": payer.customer_key,
    }
    await sandbox.toss_fault("lose_reply", "issue", times=2)
    with pytest.raises(Unavailable):
        await payer.call(api.REGISTER_CARD, **registration)

    card = await payer.call(api.REGISTER_CARD, **registration)

    assert await payer.call(api.REGISTER_CARD, **registration) == card
    assert len(await sandbox.toss_billing_keys()) == 2
    assert [each.id for each in (await payer.call(api.LIST_CARDS)).items] == [
        card.id,
        payer.card_id,
    ]
    assert len(await umbra.emitted("billing", BillingKeyEvent)) == 2
    for wrong, cause in (
        ({"auth_key": "x"}, "Register it again"),
        ({"customer_key": "xy"}, "yours"),
    ):
        with pytest.raises(Invalid, match=cause):
            await payer.call(api.REGISTER_CARD, **registration | wrong)


async def test_a_deletion_that_toss_missed_is_repeated(umbra, shop, sandbox, payer):
    outage = await sandbox.toss_fault("error_before", "delete", times=None)
    await payer.call(api.DELETE_CARD, billing_key_id=payer.card_id)
    with pytest.raises(NotFound, match="no such card"):
        await payer.subscribe()
    assert [key["deleted"] for key in await sandbox.toss_billing_keys()] == [False]

    await sandbox.release(outage)
    await shop.billing.jobs.run_now("delete-cards")

    assert [key["deleted"] for key in await sandbox.toss_billing_keys()] == [True]
    assert await umbra.sql("billing", "SELECT sealed_key FROM cards") == [{"sealed_key": None}]


async def test_only_the_payer_touches_a_subscription(umbra, shop, sandbox, payer):
    other = await shop.payer()
    order = {"guild_id": payer.guild_id, "plan_code": "pro", "billing_key_id": other.card_id}
    with pytest.raises(Forbidden, match="Manage Server"):
        await other.call(api.SUBSCRIBE, **order)
    with pytest.raises(NotFound, match="no such card"):
        await payer.call(api.SUBSCRIBE, **order)
    with pytest.raises(Unauthorized, match="not in server"):
        await other.call(api.SUBSCRIBE, **order | {"guild_id": "1"})
    for plan, cause in (("gold", "Choose from PRO, ENTERPRISE"), ("free", "not for sale")):
        with pytest.raises(Invalid, match=cause):
            await payer.subscribe(plan)
    other.subscription_id = (await payer.subscribe()).id

    for operation, fields in (
        (api.CANCEL, {}),
        (api.WITHDRAW_CHANGE, {}),
        (api.CHANGE_PLAN, {"plan_code": "enterprise"}),
        (api.CHANGE_CARD, {"billing_key_id": other.card_id}),
    ):
        with pytest.raises(NotFound, match="no such subscription"):
            await other.edit(operation, **fields)
    with pytest.raises(NotFound):
        await other.call(api.DELETE_CARD, billing_key_id=payer.card_id)
    assert (await other.call(api.LIST_PAYMENTS, guild_id=payer.guild_id)).items == []
    for operation, fields in (
        (api.REFUND, {"payment_id": uuid4(), "reason": "Mine"}),
        (api.END_SUBSCRIPTION, {"guild_id": payer.guild_id}),
        (api.RECONCILE, {}),
        (api.ROTATE_KEYS, {}),
        (api.GET_STATUS, {}),
    ):
        with pytest.raises(Forbidden, match="operator"):
            await payer.call(operation, **fields)

    heir = await sandbox.add_actor(payer.guild_id)
    await sandbox.transfer_ownership(payer.guild_id, heir.id)
    await sandbox.leave(payer.guild_id, payer.id)
    seen = await umbra.call(api.GET_GUILD_SUBSCRIPTION, payer.ref, heir.id)
    assert (seen.subscribed, seen.subscription) == (True, None)
    assert (await payer.edit(api.CANCEL)).cancel_at_period_end


async def test_a_new_price_is_for_new_subscribers(umbra, shop, payer):
    await payer.subscribe()
    await umbra.call(SAVE_PLAN, replace(DEFAULT_PLANS["PRO"], monthly_price_krw=12_000))
    newcomer = await shop.payer()

    await newcomer.subscribe()
    assert await newcomer.charged() == [12_000]
    await payer.next_charge()
    assert await payer.charged() == [9_900, 9_900]


async def test_keys_rotate_from_the_command_line(umbra, shop, payer):
    old = shop.billing.settings.encryption_keys
    new = generate_key()
    await payer.subscribe()

    await shop.open(encryption_keys=new)
    refused = await umbra.cli("billing", "keys", "rotate")
    assert (refused.returncode, "Put the old key back" in refused.stderr) == (1, True)
    await payer.next_charge()
    [alert] = await payer.events(PaymentNeedsOperator)
    assert alert.failure_code == "BILLING_KEY_UNREADABLE"

    await shop.open(encryption_keys=f"{new},{old}")
    done = await umbra.cli("billing", "keys", "rotate", "--json")
    assert json.loads(done.stdout) == {"resealed": 1, "unreadable": []}
    assert (await umbra.call(api.ROTATE_KEYS, Empty())).resealed == 0
    await shop.open(encryption_keys=new)
    await payer.next_charge()
    assert await payer.charged() == [9_900, 9_900]


async def test_without_toss_keys_billing_starts_and_says_it_is_off(shop, payer, caplog):
    caplog.set_level("INFO", "umbra_billing")
    await shop.open(toss_secret_key="", toss_client_key="")

    assert "Billing is off" in caplog.text
    assert not (await payer.call(api.GET_CUSTOMER)).billing_enabled
    assert not (await shop.status()).billing_enabled
    with pytest.raises(Conflict, match="Billing is off"):
        await payer.subscribe()
    with pytest.raises(StartupError, match="needs both"):
        await shop.open(toss_client_key="")
