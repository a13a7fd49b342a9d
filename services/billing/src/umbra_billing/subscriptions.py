"""Starts, changes and ends subscriptions, on request or when something happens to the guild."""

from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from datetime import datetime

from umbra_billing import ledger
from umbra_billing.cards import own_card, payment_unavailable
from umbra_billing.collector import Collector, is_unsettled
from umbra_billing.generated import attempts, reconciliation
from umbra_billing.generated import subscriptions as queries
from umbra_billing.generated.tables import AttemptsRow as Attempt
from umbra_billing.rules import charging, lifecycle, upgrades
from umbra_billing.rules.agreement import Agreement, Change, Price
from umbra_chassis.api import require_user
from umbra_chassis.database import Database, Transaction
from umbra_chassis.ids import new_id
from umbra_chassis.known_guilds import KnownGuild, get_guild
from umbra_chassis.proofs import Proofs
from umbra_chassis.sql import Connection
from umbra_contracts.api import billing as api
from umbra_contracts.base import Actor, Empty, GuildRef, Page
from umbra_contracts.entitlement import Plan
from umbra_contracts.errors import Conflict, Forbidden, Invalid, NotFound, Unavailable
from umbra_contracts.events.base import Envelope, user_key
from umbra_contracts.events.guild import BotInstalled, BotKicked, GuildDeleted, GuildProfileEvent
from umbra_contracts.events.licensing import PlanUpdated
from umbra_contracts.subscription import BOT_KICKED, Subscription
from umbra_discord.access import Access, Standing


async def follow_plan(tx: Transaction, event: PlanUpdated, _: Envelope) -> None:
    await queries.save_plan(tx.conn, code=event.plan_code, terms=event.plan)


async def follow_guild(tx: Transaction, event: GuildProfileEvent, envelope: Envelope) -> None:
    for live in await ledger.live_agreements(tx.conn, event.guild_id):
        match event:
            case BotKicked():
                await ledger.save(tx, lifecycle.suspend(live, BOT_KICKED))
            case BotInstalled():
                await ledger.save(tx, lifecycle.resume(live, BOT_KICKED, envelope.occurred_at))
            case GuildDeleted():
                await ledger.save(tx, lifecycle.end(live, "guild_deleted"))


async def _require_charging(conn: Connection) -> None:
    if await reconciliation.get_uncleared_load(conn):
        raise Unavailable(
            "Payments are paused while the operator checks Umbra's records. "
            "You were not charged; try again later.",
            code="charging_paused",
        )


def _payment_pending() -> Conflict:
    return Conflict(
        "A payment for this server is still being confirmed. Look again in a moment.",
        code="payment_pending",
    )


def _quotes(own: Agreement, plans: Mapping[str, Plan], now: datetime) -> Iterator[api.UpgradeQuote]:
    with suppress(Conflict):
        lifecycle.require_changeable(own)
        for plan in plans.values():
            if plan.monthly_price_krw and lifecycle.is_upgrade(own, plans, plan):
                yield upgrades.quote(own, plan, now)


@dataclass(frozen=True)
class Subscriptions:
    db: Database
    access: Access
    collector: Collector
    proofs: Proofs

    async def start(self, request: api.NewSubscription, actor: Actor) -> Subscription:
        payer_id, guild_id = require_user(actor), request.guild_id
        guild = await self.access.require(actor, guild_id)
        may_replace = request.replace and await self._may_replace(actor, guild)
        async with self.db.transaction(user_key(payer_id)) as tx:
            await tx.lock([guild_id])
            (await get_guild(tx.conn, guild_id)).require_installed()
            plan = lifecycle.plan_for_sale(await ledger.plans(tx.conn), request.plan_code)
            card = await own_card(tx.conn, request.billing_key_id, payer_id)
            await _require_charging(tx.conn)
            is_successor = await self._has_predecessor(tx, guild_id, payer_id, may_replace)
            new = Agreement(
                id=new_id(),
                guild_id=guild_id,
                payer_id=payer_id,
                card_id=card.id,
                price=Price.of(plan),
                is_successor=is_successor,
            )
            await ledger.save(tx, Change(new))
            now = self.db.clock()
            order = await ledger.open_order(tx, new, charging.first_bill(new, now), now)
        return await self._charge(order)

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
            live = await ledger.live_agreements(conn, ref.guild_id)
            guild, plans = await get_guild(conn, ref.guild_id), await ledger.plans(conn)
        now = self.db.clock()
        if own := next((each for each in live if actor.user_id in (None, each.payer_id)), None):
            return api.GuildSubscription(
                subscribed=True, subscription=own.view(), upgrades=[*_quotes(own, plans, now)]
            )
        standing = await self.access.check(actor, guild, Standing.MANAGER)
        subscribed = any(not lifecycle.is_abandoned(each, now) for each in live)
        may_replace = subscribed and standing == Standing.OWNER
        return api.GuildSubscription(
            subscribed=subscribed, subscription=None, may_replace=may_replace
        )

    async def change_plan(self, request: api.PlanChange, actor: Actor) -> Subscription:
        async with self._editing(request, actor) as (tx, old):
            plans, now = await ledger.plans(tx.conn), self.db.clock()
            plan = lifecycle.plan_for_sale(plans, request.plan_code)
            lifecycle.require_changeable(old)
            is_upgrade = lifecycle.is_upgrade(old, plans, plan)
            pending = await attempts.get_open(tx.conn, subscription_id=old.id)
            if pending and (is_upgrade or pending.upgrade_monthly_krw):
                raise _payment_pending()
            if not is_upgrade:
                return await self._save(tx, lifecycle.downgrade(old, plan), actor)
            await _require_charging(tx.conn)
            quote, price = upgrades.quote(old, plan, now), Price.of(plan)
            if request.agreed_krw is not None and quote.charge_krw > request.agreed_krw:
                raise Conflict(
                    f"The upgrade now costs {quote.charge_krw:,} KRW, which is more than you were "
                    "shown. You were not charged.",
                    code="price_changed",
                )
            if not quote.charge_krw:
                return await self._save(tx, upgrades.apply(old, price), actor)
            bill = charging.Bill(quote.charge_krw, quote.covers_until, upgrade=price)
            order = await ledger.open_order(tx, old, bill, now)
        changed = await self._charge(order)
        if changed.plan_code != plan.code:
            raise _payment_pending()
        return changed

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
            if not (live := await ledger.live_agreements(tx.conn, ref.guild_id)):
                raise NotFound(
                    f"Server {ref.guild_id} has no subscription.", code="subscription_not_found"
                )
            ended = [await ledger.save(tx, lifecycle.end(each, "operator")) for each in live]
            return ended[0].view()

    async def _charge(self, order: Attempt) -> Subscription:
        """Charges while the payer waits, and returns even if the outcome is not known yet."""
        await self.collector.charge(order)
        async with self.db.connection() as conn:
            order = await ledger.attempt(conn, order.id)
            agreement = await ledger.agreement(conn, order.subscription_id)
        if order.status == "declined":
            raise Invalid(
                f"The card was declined ({order.failure_code}). You were not charged.",
                code="card_declined",
                failure_code=order.failure_code,
            )
        if order.status == "failed":
            raise payment_unavailable(order.failure_code)
        return agreement.view()

    async def _may_replace(self, actor: Actor, guild: KnownGuild) -> bool:
        """It takes a proof, since a stolen login could swap the guild's plan for a lower one."""
        async with self.db.connection() as conn:
            live = await ledger.live_agreements(conn, guild.guild_id)
        now = self.db.clock()
        if all(
            each.payer_id == actor.user_id or lifecycle.is_abandoned(each, now) for each in live
        ):
            return False
        try:
            await self.access.check(actor, guild, Standing.OWNER)
        except Forbidden:
            return False
        await self.proofs.require_now(actor, guild)
        return True

    async def _has_predecessor(
        self, tx: Transaction, guild_id: str, payer_id: str, may_replace: bool
    ) -> bool:
        """Refuses unless what the guild has may be replaced."""
        live = await ledger.live_agreements(tx.conn, guild_id)
        for each in live:
            gives_way = may_replace and each.payer_id != payer_id
            if not (gives_way or lifecycle.is_abandoned(each, self.db.clock())):
                raise Conflict("This server already has a subscription.", code="already_subscribed")
            if await attempts.get_open(tx.conn, subscription_id=each.id):
                raise _payment_pending()
        return bool(live)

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
        """A change that waits for the period's end applies at once if that end has passed."""
        if not await is_unsettled(tx.conn, change.agreement.id):
            change = change.then(lifecycle.close_period(change.agreement, self.db.clock()))
        return (await ledger.save(tx, change, actor.user_id)).view()
