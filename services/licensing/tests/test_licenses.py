import json
from datetime import timedelta
from uuid import UUID, uuid4

import pytest
from msgspec.structs import replace

from umbra_contracts.api.licensing import GET_LICENSE, GRANT, LIST_PLANS, SAVE_PLAN, Grant
from umbra_contracts.base import Empty, GuildRef
from umbra_contracts.entitlement import DEFAULT_PLANS, Feature, Limits
from umbra_contracts.errors import Forbidden, Invalid, NotFound
from umbra_contracts.events.billing import SubscriptionStarted
from umbra_contracts.events.guild import GuildDeleted
from umbra_contracts.events.licensing import LicenseEvent, LicenseTermsChanged
from umbra_contracts.subscription import Subscription
from umbra_licensing.service import SERVICE
from umbra_testkit import samples

INSTALLED = samples.installed("1", "2")


def paid_until(end, status="active", **fields):
    whole = Subscription(
        id=UUID(int=1),
        guild_id="1",
        payer_id="2",
        plan_code="PRO",
        status=status,
        current_period_end=end,
        **fields,
    )
    return SubscriptionStarted(
        guild_id="1", subscription_id=whole.id, subscription=whole, plan_code="PRO"
    )


async def started_with_a_guild(umbra):
    runtime = await umbra.start(SERVICE)
    await umbra.publish(INSTALLED)
    return runtime


async def history(umbra):
    events = await umbra.emitted("licensing", LicenseEvent)
    return [(type(e).__name__, e.entitlement.plan_code, e.entitlement.status) for e in events]


async def test_a_kick_keeps_the_plan_and_a_deletion_starts_over(umbra):
    await umbra.start(SERVICE)
    await umbra.publish(INSTALLED, INSTALLED)
    await umbra.call(GRANT, Grant(guild_id="1", plan_code="pro"))
    deleted = GuildDeleted(guild_id="1", profile=INSTALLED.profile)

    await umbra.publish(samples.kicked("1", "2"), INSTALLED, deleted, INSTALLED)

    assert await history(umbra) == [
        ("LicenseGranted", "FREE", "active"),
        ("LicenseUpgraded", "PRO", "active"),
        ("LicenseSuspended", "PRO", "suspended"),
        ("LicenseResumed", "PRO", "active"),
        ("LicenseCanceled", "FREE", "canceled"),
        ("LicenseGranted", "FREE", "active"),
    ]


async def test_a_grant_is_checked_and_ends_on_its_date(umbra):
    runtime = await started_with_a_guild(umbra)
    grant = Grant(guild_id="1", plan_code="PRO", until=umbra.clock() + timedelta(days=1))
    with pytest.raises(Forbidden):
        await umbra.call(GRANT, grant, user_id="2")
    with pytest.raises(Invalid, match="FREE, PRO, ENTERPRISE"):
        await umbra.call(GRANT, Grant(guild_id="1", plan_code="gold"))
    with pytest.raises(NotFound):
        await umbra.call(GRANT, Grant(guild_id="9", plan_code="pro"))
    await umbra.call(GRANT, grant)

    umbra.clock.advance(days=2)
    await runtime.jobs.run_now("review-licenses")

    assert (await history(umbra))[-1] == ("LicenseDowngraded", "FREE", "active")


async def test_self_hosting_gives_enterprise(umbra):
    await umbra.start(SERVICE, billing_enabled=False)
    await umbra.publish(INSTALLED)

    assert (await umbra.call(GET_LICENSE, GuildRef(guild_id="1"))).plan == "ENTERPRISE"


async def test_switching_billing_off_and_on_reaches_every_guild(umbra):
    await umbra.stop(await started_with_a_guild(umbra))

    for keys, plan in (({"toss_client_key": ""}, "ENTERPRISE"), ({}, "FREE")):
        runtime = await umbra.start(SERVICE, **keys)
        await runtime.jobs.run_now("review-licenses")
        assert (await history(umbra))[-1][1:] == (plan, "active")
        await umbra.stop(runtime)


async def test_a_grant_never_takes_away_what_a_guild_pays_for(umbra):
    runtime = await started_with_a_guild(umbra)
    await umbra.publish(paid_until(umbra.clock() + timedelta(days=30)))

    lower = await umbra.call(GRANT, Grant(guild_id="1", plan_code="free"))
    until = umbra.clock() + timedelta(days=1)
    higher = await umbra.call(GRANT, Grant(guild_id="1", plan_code="enterprise", until=until))
    umbra.clock.advance(days=2)
    await runtime.jobs.run_now("review-licenses")

    assert (lower.plan, lower.source) == ("PRO", "subscription")
    assert (higher.plan, higher.source, higher.expires_at) == ("ENTERPRISE", "grant", until)
    assert (await history(umbra))[-1] == ("LicenseDowngraded", "PRO", "active")


async def test_a_late_suspension_does_not_undo_a_reinstall(umbra):
    await started_with_a_guild(umbra)
    end = umbra.clock() + timedelta(days=30)
    await umbra.publish(paid_until(end))
    await umbra.publish(samples.kicked("1", "2"))
    late = paid_until(end, status="suspended", suspension_reasons=["bot_kicked"])
    late = late.to_envelope(uuid4(), "billing", umbra.clock())
    umbra.clock.advance(days=60)

    await umbra.publish(INSTALLED)
    await umbra.publish(late)

    assert (await history(umbra))[2:] == [
        ("LicenseSuspended", "PRO", "suspended"),
        ("LicenseResumed", "PRO", "active"),
    ]


async def test_an_edit_reaches_the_guilds_on_that_plan(umbra):
    runtime = await started_with_a_guild(umbra)
    await umbra.publish(samples.installed("3", "2"))
    await umbra.call(GRANT, Grant(guild_id="1", plan_code="pro"))
    edit = ("--remove=restore", "--retention-days=14", "--web-join-members=unlimited")

    await umbra.cli("licensing", "plans", "set", "pro", *edit)
    await runtime.jobs.run_now("review-licenses")

    [event] = await umbra.emitted("licensing", LicenseTermsChanged)
    assert (event.guild_id, event.entitlement.allows(Feature.RESTORE)) == ("1", False)
    assert event.entitlement.limits == Limits(
        web_join_members=None, manual_snapshots=1, retention_days=14
    )
    await umbra.cli("licensing", "plans", "set", "partner", "--like=enterprise", "--price=0")
    listed = json.loads((await umbra.cli("licensing", "plans", "--json")).stdout)
    assert [(plan["code"], plan["monthly_price_krw"]) for plan in listed[2:]] == [
        ("ENTERPRISE", 49_000),
        ("PARTNER", 0),
    ]
    await umbra.stop(runtime)
    await umbra.start(SERVICE)
    assert (await umbra.call(LIST_PLANS, Empty())).items[1].limits.retention_days == 14


async def test_a_plan_that_could_not_work_is_refused(umbra):
    await umbra.start(SERVICE)

    for code, change, cause in (
        ("PRO", {"features": ["time_travel"]}, "no feature time_travel"),
        ("PRO", {"monthly_price_krw": 99}, "at least 100"),
        ("PRO", {"rank": 2}, "ENTERPRISE's"),
        ("PRO", {"rank": -1}, "lowest rank"),
        ("PRO", {"name": " "}, "name"),
        ("PRO", {"code": "A B"}, "code"),
        ("PRO", {"limits": Limits(retention_days=10**6)}, "Retention"),
        ("FREE", {"monthly_price_krw": 100}, "no price"),
    ):
        with pytest.raises(Invalid, match=cause):
            await umbra.call(SAVE_PLAN, replace(DEFAULT_PLANS[code], **change))
    with pytest.raises(Forbidden):
        await umbra.call(SAVE_PLAN, DEFAULT_PLANS["PRO"], user_id="2")
    assert (await umbra.call(LIST_PLANS, Empty())).items == [*DEFAULT_PLANS.values()]


async def test_older_plans_gain_the_new_features_and_keep_the_operators_edits(umbra):
    new = {"lockdown", "rescue_key", "shield", "hold_bots"}
    runtime = await started_with_a_guild(umbra)
    older = {
        code: replace(plan, features=sorted(set(plan.features) - new))
        for code, plan in DEFAULT_PLANS.items()
    }
    older["PRO"] = replace(older["PRO"], monthly_price_krw=500, features=["dashboard"])
    older["BACKUP"] = replace(older["PRO"], code="BACKUP", rank=7, features=["restore"])
    for plan in older.values():
        await umbra.call(SAVE_PLAN, plan)
    await umbra.call(GRANT, Grant(guild_id="1", plan_code="PRO"))
    await umbra.stop(runtime)

    await umbra.sql("licensing", (SERVICE.migrations / "0103_prevention_features.sql").read_text())
    await (await umbra.start(SERVICE)).jobs.run_now("review-licenses")

    pro = replace(older["PRO"], features=["dashboard", "lockdown", "rescue_key"])
    assert (await umbra.call(LIST_PLANS, Empty())).items == [
        DEFAULT_PLANS["FREE"],
        pro,
        DEFAULT_PLANS["ENTERPRISE"],
        replace(older["BACKUP"], features=["rescue_key", "restore"]),
    ]
    published = await umbra.emitted("licensing", LicenseTermsChanged)
    assert published[-1].entitlement.features == pro.features
