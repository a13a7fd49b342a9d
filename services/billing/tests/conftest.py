from datetime import timedelta

import pytest

from umbra_billing.service import SERVICE as BILLING
from umbra_contracts.api import billing as api
from umbra_contracts.api.licensing import GET_LICENSE
from umbra_contracts.base import Empty, GuildRef
from umbra_contracts.events.billing import SubscriptionEvent
from umbra_licensing.service import SERVICE as LICENSING
from umbra_testkit import samples
from umbra_testkit.waiting import eventually


class Payer:
    """The owner of a guild that has Umbra, and what that owner can do and see."""

    def __init__(self, shop, guild):
        self.shop, self.umbra, self.sandbox = shop, shop.umbra, shop.sandbox
        self.guild_id, self.id = guild.id, guild.owner.id
        self.account = guild.owner
        self.ref = GuildRef(guild_id=guild.id)
        self.installed = samples.installed(guild.id, self.id)
        self.kicked = samples.kicked(guild.id, self.id)

    async def call(self, operation, **fields):
        return await self.umbra.call(operation, operation.request(**fields), self.id)

    async def add_card(self, decline=None):
        self.customer_key = (await self.call(api.GET_CUSTOMER)).customer_key
        auth_key = await self.sandbox.toss_auth(self.customer_key, decline=decline)
        card = await self.call(api.REGISTER_CARD, auth_key=auth_key, customer_key=self.customer_key)
        self.card_id = card.id
        return card.id

    async def subscribe(self, plan="pro"):
        started = await self.call(
            api.SUBSCRIBE, guild_id=self.guild_id, plan_code=plan, billing_key_id=self.card_id
        )
        self.subscription_id = started.id
        return started

    async def edit(self, operation, **fields):
        return await self.call(operation, subscription_id=self.subscription_id, **fields)

    async def decline(self, times=1, code="REJECT_CARD_PAYMENT"):
        await self.sandbox.toss_decline(self.customer_key, times, code)

    async def subscription(self):
        return next(iter((await self.call(api.LIST_SUBSCRIPTIONS)).items), None)

    async def payments(self):
        return (await self.call(api.LIST_PAYMENTS)).items[::-1]

    async def statuses(self):
        return [payment.status for payment in await self.payments()]

    async def charged(self):
        """What Toss took, in order."""
        return [
            payment["totalAmount"]
            for payment in await self.sandbox.toss_payments()
            if self.guild_id in payment["orderName"] and payment["status"] != "ABORTED"
        ]

    async def license(self):
        await self.umbra.settle()
        await self.shop.licensing.jobs.run_now("review-licenses")
        found = await self.umbra.call(GET_LICENSE, self.ref)
        return found.plan, found.status

    async def events(self, kind=SubscriptionEvent):
        return [e for e in await self.umbra.emitted("billing", kind) if e.guild_id == self.guild_id]

    async def history(self):
        return [type(event).__name__ for event in await self.events()]

    async def next_charge(self):
        """Moves to the next charge and waits for its outcome. Gives the subscription after it."""
        tried = len(await self.payments())
        self.umbra.clock.set((await self.subscription()).next_charge_at + timedelta(seconds=1))
        await self.until(lambda statuses: len(statuses) > tried and "pending" not in statuses)
        return await self.subscription()

    async def until(self, condition, step_s=0):
        """Collects, while the clock moves in steps, until the payments' statuses satisfy it."""

        async def holds():
            self.umbra.clock.advance(seconds=step_s)
            await self.shop.collect()
            assert condition(statuses := await self.statuses()), statuses
            return True

        await eventually(holds)


class Shop:
    def __init__(self, umbra, sandbox):
        self.umbra, self.sandbox = umbra, sandbox
        self.billing = None

    async def open(self, **settings):
        """Starts billing, or starts it again with other settings."""
        await self.close()
        self.billing = await self.umbra.start(BILLING, **settings)

    async def close(self):
        if self.billing:
            await self.umbra.stop(self.billing)
        self.billing = None

    async def collect(self):
        await self.billing.jobs.run_now("collect")

    async def status(self):
        return await self.umbra.call(api.GET_STATUS, Empty())

    async def owner(self):
        """Of a guild that the services have yet to hear of."""
        guild = await self.sandbox.create_guild()
        await self.sandbox.install(guild.id)
        return Payer(self, guild)

    async def payer(self):
        payer = await self.owner()
        await self.umbra.publish(payer.installed)
        await payer.add_card()
        return payer


@pytest.fixture
async def shop(umbra, sandbox):
    await sandbox.settings(rate_limits=False)
    shop = Shop(umbra, sandbox)
    shop.licensing = await umbra.start(LICENSING)
    await shop.open()
    return shop


@pytest.fixture
async def payer(shop):
    return await shop.payer()
