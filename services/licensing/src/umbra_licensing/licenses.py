"""Recomputes a guild's licence from the latest facts, and publishes what changed."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass

import msgspec

from umbra_chassis.database import Database, Transaction
from umbra_chassis.ids import new_id
from umbra_chassis.known_guilds import KnownGuild, get_guild
from umbra_chassis.sql import Connection
from umbra_contracts.api.licensing import Grant, License
from umbra_contracts.base import Actor, GuildRef
from umbra_contracts.entitlement import Plan
from umbra_contracts.errors import Invalid, NotFound
from umbra_contracts.events.base import Envelope
from umbra_contracts.events.billing import SubscriptionEvent
from umbra_contracts.events.guild import GuildDeleted, GuildProfileEvent
from umbra_contracts.subscription import Subscription
from umbra_discord.access import Access
from umbra_licensing.generated import licenses as queries
from umbra_licensing.plans import load_plans
from umbra_licensing.rules import Claim, Facts, decide, transitions


async def _stored(conn: Connection, guild_id: str) -> License | None:
    stored = await queries.get_license(conn, guild_id=guild_id)
    return msgspec.json.decode(stored, type=License) if stored else None


@dataclass(frozen=True)
class Licenses:
    db: Database
    access: Access
    billing_enabled: bool

    async def review(self) -> None:
        """Catches up with time, with edits of the plans, and with billing going on or off."""
        async with self.db.connection() as conn:
            revision = self._revision(await load_plans(conn))
            guild_ids = await queries.list_to_review(conn, now=self.db.clock(), revision=revision)
        for guild_id in guild_ids:
            async with self.db.transaction(guild_id) as tx:
                await self._settle(tx, guild_id)

    async def on_guild_event(self, tx: Transaction, event: GuildProfileEvent, _: Envelope) -> None:
        if isinstance(event, GuildDeleted):
            await queries.drop_grant(tx.conn, guild_id=event.guild_id)
        await self._settle(tx, event.guild_id)

    async def on_billing_event(
        self, tx: Transaction, event: SubscriptionEvent, envelope: Envelope
    ) -> None:
        if event.subscription.status == "ended":
            # By id: the refund of an old subscription must not touch the one that followed it.
            await queries.drop_subscription(
                tx.conn, guild_id=event.guild_id, subscription_id=event.subscription_id
            )
        elif event.subscription.status != "pending":
            await queries.save_subscription(
                tx.conn,
                guild_id=event.guild_id,
                subscription=event.subscription,
                published_at=envelope.occurred_at,
            )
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
            if code not in (plans := await load_plans(tx.conn)):
                raise Invalid(f"There is no plan {code}. Choose from {', '.join(plans)}.")
            await queries.save_grant(
                tx.conn, guild_id=grant.guild_id, plan_code=code, ends_at=grant.until
            )
            return await self._settle_installed(tx, grant.guild_id)

    async def revoke(self, ref: GuildRef, _: Actor) -> License:
        async with self.db.transaction(ref.guild_id) as tx:
            await queries.drop_grant(tx.conn, guild_id=ref.guild_id)
            return await self._settle_installed(tx, ref.guild_id)

    def _revision(self, plans: Mapping[str, Plan]) -> str:
        return hashlib.sha256(msgspec.json.encode([plans, self.billing_enabled])).hexdigest()[:16]

    async def _settle_installed(self, tx: Transaction, guild_id: str) -> License:
        found = await self._settle(tx, guild_id)
        if found is None:
            raise NotFound(f"Umbra has not been added to server {guild_id}.")
        if found.status == "canceled":
            raise NotFound(f"Server {guild_id} was deleted.")
        return found

    async def _settle(self, tx: Transaction, guild_id: str) -> License | None:
        guild = await get_guild(tx.conn, guild_id)
        if guild.status == "unknown":
            return None
        plans, old = await load_plans(tx.conn), await _stored(tx.conn, guild_id)
        goes_on = old and (old.status != "canceled" or guild.status == "deleted")
        license_id = old.id if old and goes_on else new_id()
        facts = await self._facts(tx.conn, guild)
        new, review_at = decide(facts, plans, license_id, self.db.clock())
        await queries.save_license(
            tx.conn,
            guild_id=guild_id,
            license=new,
            review_at=review_at,
            revision=self._revision(plans),
        )
        for event in transitions(old, new, plans):
            await tx.emit(event)
        return new

    async def _facts(self, conn: Connection, guild: KnownGuild) -> Facts:
        grant = await queries.get_grant(conn, guild_id=guild.guild_id)
        paid = await queries.get_subscription(conn, guild_id=guild.guild_id)
        news = (guild.status_since, paid.published_at if paid else None)
        return Facts(
            guild_id=guild.guild_id,
            guild_status=guild.status,
            billing_enabled=self.billing_enabled,
            grant=Claim(grant.plan_code, "grant", grant.ends_at, grant.ends_at) if grant else None,
            subscription=msgspec.json.decode(paid.subscription, type=Subscription)
            if paid
            else None,
            last_news_at=max((moment for moment in news if moment), default=None),
        )
