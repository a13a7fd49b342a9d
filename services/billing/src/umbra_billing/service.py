"""Billing as a service."""

import logging
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import msgspec

from umbra_billing.cards import Cards
from umbra_billing.collector import Collector
from umbra_billing.generated import reconciliation
from umbra_billing.generated import subscriptions as queries
from umbra_billing.lost_orders import LostOrders
from umbra_billing.payments import Payments
from umbra_billing.refunds import Refunds
from umbra_billing.settings import BillingSettings
from umbra_billing.subscriptions import Subscriptions, follow_guild, follow_plan
from umbra_billing.toss import Toss
from umbra_billing.webhooks import Webhooks
from umbra_chassis.crypto import Keyring
from umbra_chassis.service import Runtime, Service
from umbra_contracts.api import billing as api
from umbra_contracts.base import Actor, Empty
from umbra_contracts.errors import Conflict
from umbra_contracts.events.guild import GuildProfileEvent
from umbra_contracts.events.licensing import PlanUpdated
from umbra_discord.wiring import connect_domain

log = logging.getLogger(__name__)

_OVERDUE_AFTER = timedelta(hours=1)


async def _refuse(_: Any, __: Actor) -> NoReturn:
    raise Conflict(
        "Billing is off here, and every server has Enterprise for free.", code="billing_disabled"
    )


async def assemble(runtime: Runtime[BillingSettings]) -> None:
    settings, db, enter = runtime.settings, runtime.db, runtime.resources.enter_async_context
    enabled, keyring = settings.is_billing_on(), Keyring(settings.encryption_keys)
    _, access = await connect_domain(runtime)
    toss = await enter(Toss(settings.toss_url, settings.toss_secret_key, settings.toss_timeout_s))
    cards = Cards(db, toss, keyring, settings.toss_client_key if enabled else None)
    collector = Collector(db, toss, cards)
    subscriptions = Subscriptions(db, access, collector, runtime.proofs)
    payments, refunds, lost_orders = Payments(db, toss), Refunds(db, toss), LostOrders(db, toss)
    webhooks = Webhooks(db, toss, partial(runtime.jobs.enqueue, "verify-webhooks"))

    async def status(_: Empty, __: Actor) -> api.BillingStatus:
        async with db.connection() as conn:
            counts = await queries.measure(conn, overdue_before=db.clock() - _OVERDUE_AFTER)
            loaded_at = await reconciliation.get_uncleared_load(conn)
            daily_run_at = await reconciliation.get_daily_run(conn)
        assert counts is not None
        return api.BillingStatus(
            billing_enabled=enabled,
            charging_waits_since=loaded_at if enabled else None,
            daily_reconciliation_at=daily_run_at,
            **msgspec.structs.asdict(counts),
        )

    runtime.events.on(GuildProfileEvent, follow_guild)
    runtime.events.on(PlanUpdated, follow_plan)

    handle, handle_for_operator = runtime.api.handle, runtime.api.handle_for_operator
    handle(api.GET_CUSTOMER, cards.customer)
    handle(api.LIST_CARDS, cards.list)
    handle(api.LIST_SUBSCRIPTIONS, subscriptions.list)
    handle(api.GET_GUILD_SUBSCRIPTION, subscriptions.of_guild)
    handle(api.CANCEL, subscriptions.cancel)
    handle(api.LIST_PAYMENTS, payments.list)
    handle_for_operator(api.GET_STATUS, status)
    handle_for_operator(api.END_SUBSCRIPTION, subscriptions.end)
    handle_for_operator(api.ROTATE_KEYS, cards.rotate_keys)

    handle(api.REGISTER_CARD, cards.register if enabled else _refuse)
    handle(api.DELETE_CARD, cards.delete if enabled else _refuse)
    handle(api.SUBSCRIBE, subscriptions.start if enabled else _refuse)
    handle(api.CHANGE_PLAN, subscriptions.change_plan if enabled else _refuse)
    handle(api.CHANGE_CARD, subscriptions.change_card if enabled else _refuse)
    handle(api.WITHDRAW_CHANGE, subscriptions.withdraw if enabled else _refuse)
    handle(api.RECEIVE_WEBHOOK, webhooks.receive if enabled else _refuse)
    handle_for_operator(api.REFUND, refunds.refund if enabled else _refuse)
    handle_for_operator(api.RECONCILE, payments.reconcile if enabled else _refuse)
    handle_for_operator(api.RECOVER_ORDERS, lost_orders.recover if enabled else _refuse)
    handle_for_operator(api.RESUME_CHARGING, lost_orders.resume_charging if enabled else _refuse)
    if not enabled:
        log.info("Billing is off: nothing is charged, and every guild gets Enterprise")
        return
    runtime.jobs.add("collect", collector.collect_due, every_s=5)
    runtime.jobs.add("settle-refunds", refunds.settle_due, every_s=60)
    runtime.jobs.add("verify-webhooks", webhooks.verify_due, every_s=60)
    runtime.jobs.add("delete-cards", cards.finish_deletions, every_s=600)
    runtime.jobs.add("reconcile", payments.reconcile_daily, every_s=3600)
    runtime.jobs.add("remind-of-backup", lost_orders.remind_operator, every_s=600)
    runtime.jobs.add("prune-webhooks", webhooks.prune, every_s=6 * 3600)


SERVICE = Service("billing", BillingSettings, assemble, Path(__file__).parent / "migrations")
