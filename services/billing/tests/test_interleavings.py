"""One story is told to several guilds, each in an order of its own, and all must end alike.

Billing, licensing and recovery are real. The test does the work of billing's relay, so that it
decides when each of billing's events arrives, and how often.
"""

import asyncio
import random
from collections import defaultdict
from typing import NamedTuple

import msgspec

from umbra_chassis.known_guilds import get_guild
from umbra_contracts.api import billing as api
from umbra_contracts.api.licensing import GET_LICENSE
from umbra_contracts.entitlement import DEFAULT_PLANS
from umbra_contracts.events.base import Envelope
from umbra_contracts.events.guild import GuildDeleted
from umbra_recovery.service import SERVICE as RECOVERY
from umbra_testkit.waiting import eventually

SEED = 5
ORDERS_OF_EACH_STORY = 3


class Story(NamedTuple):
    guild_steps: str
    payer_steps: str
    subscription: str
    license: str
    renewal_is_declined: bool = False


STORIES = [
    Story("kick install", "", "PRO active", "PRO active"),
    Story("kick install kick", "upgrade downgrade", "ENTERPRISE suspended", "ENTERPRISE suspended"),
    Story("kick install kick install", "", "PRO past_due", "PRO active", True),
    Story("kick install", "lose_card", "PRO suspended", "PRO suspended", True),
    Story("kick install", "upgrade lose_card", "ENTERPRISE suspended", "ENTERPRISE active"),
    Story("kick install", "lose_card cancel new_card withdraw", "PRO active", "PRO active"),
    Story("kick", "upgrade end", "ENTERPRISE ended", "FREE suspended"),
    Story("kick install", "cancel", "PRO ended", "FREE active", True),
    Story("kick delete", "", "PRO ended", "FREE canceled"),
    Story("kick delete install", "", "PRO ended", "FREE active"),
]


async def rows(runtime, query, *arguments):
    async with runtime.db.connection() as conn:
        return await (await conn.execute(query, arguments)).fetchall()


class Telling:
    def __init__(self, payer, story, rng, publishing):
        self.payer, self.story, self.rng, self.publishing = payer, story, rng, publishing
        self.shop, self.umbra = payer.shop, payer.umbra
        self.delivered, self.order = [], []

    async def tell(self):
        guild_steps, payer_steps = self.story.guild_steps.split(), self.story.payer_steps.split()
        if payer_steps[:1] == ["upgrade"]:
            # It is refused while the bot is out. Its events still arrive in any order.
            await self.act(payer_steps.pop(0))
        while (waiting := await self.unrelayed(self.payer.guild_id)) or guild_steps or payer_steps:
            turn = self.rng.choice([each for each in (guild_steps, payer_steps, waiting) if each])
            step = turn.pop(0)
            self.order.append(getattr(step, "event_type", step))
            if turn is payer_steps:
                await self.act(step)
                continue
            await self.deliver(step if turn is waiting else self.guild_event(step))
            while self.rng.random() < 0.4:
                await self.deliver(self.rng.choice(self.delivered))
        for event in await self.unrelayed(f"user:{self.payer.id}"):
            await self.deliver(event)

    def guild_event(self, step):
        payer = self.payer
        deleted = GuildDeleted(guild_id=payer.guild_id, profile=payer.installed.profile)
        return {"kick": payer.kicked, "install": payer.installed, "delete": deleted}[step]

    async def act(self, step):
        payer = self.payer
        match step:
            case "upgrade":
                await payer.edit(api.CHANGE_PLAN, plan_code="enterprise")
            case "downgrade":
                await payer.edit(api.CHANGE_PLAN, plan_code="pro")
            case "lose_card":
                await payer.call(api.DELETE_CARD, billing_key_id=payer.card_id)
            case "new_card":
                await payer.edit(api.CHANGE_CARD, billing_key_id=await payer.add_card())
            case "cancel":
                await payer.edit(api.CANCEL)
            case "withdraw":
                await payer.edit(api.WITHDRAW_CHANGE)
            case "end":
                await self.umbra.call(api.END_SUBSCRIPTION, payer.ref)

    async def deliver(self, event):
        """Waits until it is handled, so that the order of handling is the one that was drawn."""
        async with self.publishing:
            [sent] = await self.umbra.publish(event, wait=False)
        self.delivered.append(sent)
        query = "SELECT 1 FROM inbox WHERE event_id = %s"
        if sent.ordering_key == self.payer.guild_id:
            await eventually(lambda: rows(self.shop.licensing, query, sent.id))
        if sent.producer == "guild":
            await eventually(lambda: rows(self.shop.billing, query, sent.id))

    async def unrelayed(self, key):
        query = "SELECT envelope FROM outbox WHERE ordering_key = %s ORDER BY sequence"
        stored = await rows(self.shop.billing, query, key)
        envelopes = [msgspec.json.decode(envelope, type=Envelope) for (envelope,) in stored]
        return [e for e in envelopes if e.id not in {sent.id for sent in self.delivered}]


def without(value, *names):
    return {k: v for k, v in msgspec.to_builtins(value).items() if k not in names}


async def test_any_interleaving_with_duplicates_ends_the_same(umbra, shop):
    await shop.open(parts=("api", "consumers"))
    recovery = await umbra.start(RECOVERY, parts=("consumers", "relay"))
    rng, publishing = random.Random(SEED), asyncio.Lock()
    tellings = [
        Telling(await shop.owner(), story, random.Random(rng.random()), publishing)
        for story in STORIES * ORDERS_OF_EACH_STORY
    ]
    await umbra.publish(*(telling.payer.installed for telling in tellings))
    for telling in tellings:
        await telling.payer.add_card()
        await telling.payer.subscribe()
        await telling.payer.decline(int(telling.story.renewal_is_declined))
    umbra.clock.advance(days=32)
    await shop.collect()

    await asyncio.gather(*(telling.tell() for telling in tellings))
    await umbra.settle()

    endings, orders = defaultdict(list), defaultdict(set)
    for telling in tellings:
        payer, story, order = telling.payer, telling.story, telling.order
        subscription = await payer.subscription()
        licence = await umbra.call(GET_LICENSE, payer.ref)
        async with recovery.db.connection() as conn:
            entitlement = (await get_guild(conn, payer.guild_id)).entitlement
        assert f"{subscription.plan_code} {subscription.status}" == story.subscription, order
        assert f"{licence.plan} {licence.status}" == story.license, order
        assert f"{entitlement.plan_code} {entitlement.status}" == story.license, order
        assert entitlement.features == DEFAULT_PLANS[licence.plan].features
        paid_until = None if subscription.status == "ended" else subscription.current_period_end
        assert entitlement.expires_at == licence.expires_at == paid_until, order
        own = ("id", "guild_id", "payer_id", "billing_key_id")
        times = ("current_period_end", "next_charge_at", "expires_at")
        ending = [without(each, *own, *times) for each in (subscription, licence, entitlement)]
        endings[story].append([*ending, await payer.charged()])
        orders[story].add(tuple(order))
    for story in STORIES:
        assert endings[story] == [endings[story][0]] * ORDERS_OF_EACH_STORY
        assert len(orders[story]) > 1
