"""What payers and the operator ask of a subscription, and what a guild's events do to it."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

from umbra_billing import ledger
from umbra_billing.cards import own_card, payment_unavailable
from umbra_billing.collector import Collector, open_order
from umbra_billing.generated import attempts
from umbra_billing.generated import subscriptions as queries
from umbra_billing.rules import charging, lifecycle
from umbra_billing.rules.agreement import Agreement, Change, Price
from umbra_chassis.api import require_user
from umbra_chassis.database import Database, Transaction
from umbra_chassis.ids import new_id
from umbra_chassis.known_guilds import get_guild
from umbra_contracts.api import billing as api
from umbra_contracts.base import Actor, Empty, GuildRef, Page
from umbra_contracts.errors import Conflict, Invalid, NotFound
from umbra_contracts.events.base import Envelope, user_key
from umbra_contracts.events.guild import BotInstalled, BotKicked, GuildDeleted, GuildProfileEvent
from umbra_contracts.events.licensing import PlanUpdated
from umbra_contracts.subscription import BOT_KICKED, Subscription
from umbra_discord.access import Access


async def follow_plan(tx: Transaction, event: PlanUpdated, _: Envelope) -> None:
    await queries.save_plan(tx.conn, code=event.plan_code, terms=event.plan)


async def follow_guild(tx: Transaction, event: GuildProfileEvent, envelope: Envelope) -> None:
    if (live := await ledger.live_agreement(tx.conn, event.guild_id)) is None:
        return
    match event:
        case BotKicked():
            await ledger.save(tx, lifecycle.suspend(live, BOT_KICKED))
        case BotInstalled():
            await ledger.save(tx, lifecycle.resume(live, BOT_KICKED, envelope.occurred_at))
        case GuildDeleted():
            await ledger.save(tx, lifecycle.end(live, "guild_deleted"))


@dataclass(frozen=True)
class Subscriptions:
    db: Database
    access: Access
    collector: Collector

    async def start(self, request: api.NewSubscription, actor: Actor) -> Subscription:
        payer_id, guild_id = require_user(actor), request.guild_id
        await self.access.require(actor, guild_id)
        async with self.db.transaction(user_key(payer_id)) as tx:
            await tx.lock([guild_id])
            (await get_guild(tx.conn, guild_id)).require_installed()
            plan = lifecycle.plan_for_sale(await ledger.plans(tx.conn), request.plan_code)
            card = await own_card(tx.conn, request.billing_key_id, payer_id)
            await self._make_room(tx, guild_id)
            new = Agreement(
                id=new_id(),
                guild_id=guild_id,
                payer_id=payer_id,
                card_id=card.id,
                price=Price.of(plan),
            )
            await ledger.save(tx, Change(new))
            now = self.db.clock()
            order = await open_order(tx, new, charging.first_bill(new, now), now)
        await self.collector.charge(order)
        async with self.db.connection() as conn:
            agreement = await ledger.agreement(conn, new.id)
            order = await ledger.attempt(conn, order.id)
        if order.status == "declined":
            raise Invalid(
                f"The card was declined ({order.failure_code}). You were not charged.",
                code="card_declined",
                failure_code=order.failure_code,
            )
        if order.status == "failed":
            raise payment_unavailable(order.failure_code)
        return agreement.view()

    async def list(self, _: Empty, actor: Actor) -> Page[Subscription]:
        """The operator gets every live one."""
        async with self.db.connection() as conn:
            if actor.user_id is None:
                rows = await queries.list_live(conn)
            else:
                rows = await queries.list_of_payer(conn, payer_id=actor.user_id)
        return Page(items=[ledger.decode(row).view() for row in rows])

    async def of_guild(self, ref: GuildRef, actor: Actor) -> api.GuildSubscription:
        async with self.db.connection() as conn:
            live = await ledger.live_agreement(conn, ref.guild_id)
        if live and actor.user_id in (None, live.payer_id):
            return api.GuildSubscription(subscribed=True, subscription=live.view())
        await self.access.require(actor, ref.guild_id)
        subscribed = live is not None and not lifecycle.is_abandoned(live, self.db.clock())
        return api.GuildSubscription(subscribed=subscribed, subscription=None)

    async def change_plan(self, request: api.PlanChange, actor: Actor) -> Subscription:
        async with self._editing(request, actor) as (tx, old):
            change = lifecycle.change_plan(old, await ledger.plans(tx.conn), request.plan_code)
            return await self._save(tx, change, actor)

    async def cancel(self, ref: api.SubscriptionRef, actor: Actor) -> Subscription:
        async with self._editing(ref, actor) as (tx, old):
            return await self._save(tx, lifecycle.cancel(old, self.db.clock()), actor)

    async def withdraw(self, ref: api.SubscriptionRef, actor: Actor) -> Subscription:
        async with self._editing(ref, actor) as (tx, old):
            return await self._save(tx, lifecycle.withdraw(old), actor)

    async def change_card(self, request: api.CardChange, actor: Actor) -> Subscription:
        async with self._editing(request, actor) as (tx, old):
            card = await own_card(tx.conn, request.billing_key_id, require_user(actor))
            await self._save(tx, lifecycle.change_card(old, card.id, self.db.clock()), actor)
        await self.collector.advance(old.id)
        async with self.db.connection() as conn:
            return (await ledger.agreement(conn, old.id)).view()

    async def end(self, ref: GuildRef, _: Actor) -> Subscription:
        async with self.db.transaction(ref.guild_id) as tx:
            if (live := await ledger.live_agreement(tx.conn, ref.guild_id)) is None:
                raise NotFound(
                    f"Server {ref.guild_id} has no subscription.", code="subscription_not_found"
                )
            return (await ledger.save(tx, lifecycle.end(live, "operator"))).view()

    async def _make_room(self, tx: Transaction, guild_id: str) -> None:
        if (live := await ledger.live_agreement(tx.conn, guild_id)) is None:
            return
        is_paying = await attempts.get_open(tx.conn, subscription_id=live.id)
        if is_paying or not lifecycle.is_abandoned(live, self.db.clock()):
            raise Conflict("This server already has a subscription.", code="already_subscribed")
        await ledger.save(tx, lifecycle.end(live, "replaced"))

    @asynccontextmanager
    async def _editing(
        self, ref: api.SubscriptionRef, actor: Actor
    ) -> AsyncIterator[tuple[Transaction, Agreement]]:
        """The payer needs no standing in the guild: someone who has left it can still cancel."""
        async with self.db.transaction() as tx:
            found = await ledger.agreement(tx.conn, ref.subscription_id)
            if actor.user_id not in (None, found.payer_id):
                raise ledger.no_such_subscription()
            await tx.lock([user_key(found.payer_id)])
            await tx.lock([found.guild_id])
            yield tx, await ledger.agreement(tx.conn, found.id)

    async def _save(self, tx: Transaction, change: Change, actor: Actor) -> Subscription:
        """Where the paid period is already over, there is no end of it to wait for."""
        if not await attempts.get_open(tx.conn, subscription_id=change.agreement.id):
            change = change.then(lifecycle.close_period(change.agreement, self.db.clock()))
        return (await ledger.save(tx, change, actor.user_id)).view()
