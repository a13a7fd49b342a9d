"""The plans, which the operator edits."""

import re
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass

import msgspec

from umbra_chassis.database import Database, Transaction
from umbra_chassis.sql import Connection
from umbra_contracts.api.licensing import Plans
from umbra_contracts.base import Actor, Empty
from umbra_contracts.entitlement import DEFAULT_PLANS, FREE, LEAST_CHARGE_KRW, Feature, Plan
from umbra_contracts.errors import Invalid
from umbra_contracts.events.licensing import PlanUpdated
from umbra_licensing.generated import licenses as queries

_LONGEST_NAME = 50
_LONGEST_RETENTION_DAYS = 3650


async def load_plans(conn: Connection) -> dict[str, Plan]:
    """Lowest rank first."""
    plans = [msgspec.json.decode(terms, type=Plan) for terms in await queries.list_plans(conn)]
    return {plan.code: plan for plan in sorted(plans, key=lambda plan: plan.rank)}


def _mistake(plan: Plan, plans: Mapping[str, Plan]) -> str | None:
    after = {**plans, plan.code: plan}.values()
    if not re.fullmatch(r"[A-Z][A-Z0-9_]{0,31}", plan.code):
        return "A plan's code is a letter, then up to 31 letters, digits or underscores."
    if not (0 < len(plan.name) <= _LONGEST_NAME and plan.name.isprintable()):
        return f"A plan's name is 1 to {_LONGEST_NAME} printable characters."
    if unknown := sorted(set(plan.features) - set(Feature)):
        return f"There is no feature {unknown[0]}. Choose from {', '.join(Feature)}."
    if 0 < plan.monthly_price_krw < LEAST_CHARGE_KRW:
        return f"A price is 0, for a plan that is not sold, or at least {LEAST_CHARGE_KRW} KRW."
    if plan.code == FREE and plan.monthly_price_krw:
        return "FREE is what a guild gets without paying, so it has no price."
    if twin := next((p for p in after if p.rank == plan.rank and p.code != plan.code), None):
        return f"Rank {plan.rank} is {twin.code}'s."
    if min(after, key=lambda each: each.rank).code != FREE:
        return "FREE must have the lowest rank."
    if plan.limits.retention_days > _LONGEST_RETENTION_DAYS:
        return f"Retention is at most {_LONGEST_RETENTION_DAYS} days."
    return None


async def _store(tx: Transaction, plan: Plan) -> None:
    await queries.save_plan(tx.conn, code=plan.code, terms=plan)
    await tx.emit(PlanUpdated(plan_code=plan.code, plan=plan))


@dataclass(frozen=True)
class Catalogue:
    db: Database
    billing_enabled: bool
    review_licenses_soon: Callable[[], Awaitable[None]]

    async def seed(self) -> None:
        async with self.db.transaction("plans") as tx:
            present = await load_plans(tx.conn)
            for plan in DEFAULT_PLANS.values():
                if plan.code not in present:
                    await _store(tx, plan)

    async def list(self, _: Empty, __: Actor) -> Plans:
        async with self.db.connection() as conn:
            plans = await load_plans(conn)
        return Plans(items=[*plans.values()], billing_enabled=self.billing_enabled)

    async def save(self, given: Plan, _: Actor) -> Plan:
        plan = msgspec.structs.replace(
            given,
            code=given.code.strip().upper(),
            name=given.name.strip(),
            features=sorted(set(given.features)),
        )
        async with self.db.transaction("plans") as tx:
            plans = await load_plans(tx.conn)
            if mistake := _mistake(plan, plans):
                raise Invalid(mistake, code="invalid_plan")
            if plan != plans.get(plan.code):
                await _store(tx, plan)
        await self.review_licenses_soon()
        return plan
