"""Works a guild's licence out afresh from the latest facts, and publishes what changed."""

from dataclasses import dataclass

import msgspec

from umbra_chassis.database import Database, Transaction
from umbra_chassis.ids import new_id
from umbra_chassis.known_guilds import get_guild
from umbra_chassis.sql import Connection
from umbra_contracts.api.licensing import Grant, License, Plans
from umbra_contracts.base import Actor, Empty, GuildRef
from umbra_contracts.entitlement import ENTERPRISE, FREE, LicenseStatus, Plan
from umbra_contracts.errors import Invalid, NotFound
from umbra_contracts.events.base import Envelope
from umbra_contracts.events.guild import GuildDeleted, GuildProfileEvent
from umbra_contracts.events.licensing import PlanUpdated
from umbra_discord.access import Access
from umbra_licensing.generated import licenses as queries
from umbra_licensing.rules import DEFAULT_PLANS, transitions

_STATUSES: dict[str, LicenseStatus] = {
    "active": "active",
    "removed": "suspended",
    "deleted": "canceled",
}


async def _plans(conn: Connection) -> dict[str, Plan]:
    plans = [msgspec.json.decode(terms, type=Plan) for terms in await queries.list_plans(conn)]
    return {plan.code: plan for plan in sorted(plans, key=lambda plan: plan.rank)}


async def _stored(conn: Connection, guild_id: str) -> License | None:
    stored = await queries.get_license(conn, guild_id=guild_id)
    return msgspec.json.decode(stored, type=License) if stored else None


@dataclass(frozen=True)
class Licenses:
    db: Database
    access: Access
    billing_enabled: bool

    async def seed_plans(self) -> None:
        async with self.db.transaction("plans") as tx:
            present = await _plans(tx.conn)
            for plan in (plan for plan in DEFAULT_PLANS if plan.code not in present):
                await queries.save_plan(tx.conn, code=plan.code, terms=plan)
                await tx.emit(PlanUpdated(plan_code=plan.code, plan=plan))

    async def settle_all(self) -> None:
        """For a change that concerns every guild, such as billing being switched off."""
        async with self.db.connection() as conn:
            guild_ids = await queries.list_licensed(conn)
        await self._settle_each(guild_ids)

    async def end_grants(self) -> None:
        async with self.db.connection() as conn:
            guild_ids = await queries.list_ended_grants(conn, ends_at=self.db.clock())
        await self._settle_each(guild_ids)

    async def on_guild_event(self, tx: Transaction, event: GuildProfileEvent, _: Envelope) -> None:
        if isinstance(event, GuildDeleted):
            await queries.drop_grant(tx.conn, guild_id=event.guild_id)
        await self._settle(tx, event.guild_id)

    async def get(self, ref: GuildRef, actor: Actor) -> License:
        if not actor.is_operator:
            await self.access.require(actor, ref.guild_id)
        async with self.db.connection() as conn:
            found = await _stored(conn, ref.guild_id)
        if found is None:
            raise NotFound(
                f"Server {ref.guild_id} has no licence yet. One follows when the bot is added.",
                code="license_pending",
            )
        return found

    async def grant(self, grant: Grant, _: Actor) -> License:
        code = grant.plan_code.strip().upper()
        if grant.until and (grant.until.tzinfo is None or grant.until <= self.db.clock()):
            raise Invalid("A grant must end in the future, at a time with a zone.")
        async with self.db.transaction(grant.guild_id) as tx:
            if code not in (plans := await _plans(tx.conn)):
                raise Invalid(f"There is no plan {code}. Choose from {', '.join(plans)}.")
            await queries.save_grant(
                tx.conn, guild_id=grant.guild_id, plan_code=code, ends_at=grant.until
            )
            return await self._settle_installed(tx, grant.guild_id)

    async def revoke(self, ref: GuildRef, _: Actor) -> License:
        async with self.db.transaction(ref.guild_id) as tx:
            await queries.drop_grant(tx.conn, guild_id=ref.guild_id)
            return await self._settle_installed(tx, ref.guild_id)

    async def list_plans(self, _: Empty, __: Actor) -> Plans:
        async with self.db.connection() as conn:
            plans = await _plans(conn)
        return Plans(items=list(plans.values()), billing_enabled=self.billing_enabled)

    async def _settle_each(self, guild_ids: list[str]) -> None:
        for guild_id in guild_ids:
            async with self.db.transaction(guild_id) as tx:
                await self._settle(tx, guild_id)

    async def _settle_installed(self, tx: Transaction, guild_id: str) -> License:
        if found := await self._settle(tx, guild_id):
            return found
        raise NotFound(f"Umbra has not been added to server {guild_id}.")

    async def _settle(self, tx: Transaction, guild_id: str) -> License | None:
        status = _STATUSES.get((await get_guild(tx.conn, guild_id)).status)
        if status is None:
            return None
        plans, old = await _plans(tx.conn), await _stored(tx.conn, guild_id)
        grant = await queries.get_grant(tx.conn, guild_id=guild_id)
        if grant and grant.ends_at and grant.ends_at <= self.db.clock():
            await queries.drop_grant(tx.conn, guild_id=guild_id)
            grant = None
        default = (FREE, "free") if self.billing_enabled else (ENTERPRISE, "self_hosted")
        code, source = (grant.plan_code, "grant") if grant else default
        new = License(
            id=old.id if old and (old.status != "canceled" or status == "canceled") else new_id(),
            guild_id=guild_id,
            plan=code,
            status=status,
            source=source,
            features=plans[code].features,
            limits=plans[code].limits,
            expires_at=grant.ends_at if grant else None,
            suspension_reason="bot_kicked" if status == "suspended" else None,
        )
        if new != old:
            await queries.save_license(tx.conn, guild_id=guild_id, license=new)
            for event in transitions(old, new, plans):
                await tx.emit(event)
        return new
