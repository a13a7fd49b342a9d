from datetime import timedelta

import pytest

from umbra_contracts.api.licensing import GET_LICENSE, GRANT, Grant
from umbra_contracts.base import GuildRef
from umbra_contracts.errors import Forbidden, Invalid, NotFound
from umbra_contracts.events.guild import GuildDeleted
from umbra_contracts.events.licensing import LicenseEvent
from umbra_licensing.service import SERVICE
from umbra_testkit import samples

INSTALLED = samples.installed("1", "2")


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
    runtime = await umbra.start(SERVICE)
    await umbra.publish(INSTALLED)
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
