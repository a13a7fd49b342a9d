"""The owner's approvals, which say whose second factors may be used for elevation."""

import asyncio
from contextlib import suppress
from uuid import UUID

from umbra_chassis.known_factors import factor_ids_of
from umbra_contracts.api import shield as api
from umbra_contracts.base import Actor, Empty, GuildRef, Page
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import Conflict, NotFound
from umbra_contracts.events.shield import ElevationApprovalWithdrawn, ElevationApproved
from umbra_contracts.guild_state import GuildState
from umbra_contracts.restore import Named
from umbra_discord.access import Standing
from umbra_recovery.context import Context
from umbra_recovery.generated import shield as queries
from umbra_recovery.generated.tables import ElevationApprovalsRow
from umbra_recovery.shield.elevations import Elevations
from umbra_recovery.shield.reading import read_structure
from umbra_recovery.shield.switches import Switches
from umbra_recovery.snapshot import overlays as stored
from umbra_recovery.structure.objects import name_of

_FACTOR_NEWS_S = 2
"""The event about a factor that was confirmed a moment ago may be on its way."""


class Approvals:
    def __init__(self, context: Context, switches: Switches, elevations: Elevations) -> None:
        self._context = context
        self._switches = switches
        self._elevations = elevations

    async def listed(self, ref: GuildRef, actor: Actor) -> Page[api.Approval]:
        guild = await self._context.access.require(actor, ref.guild_id)
        async with self._context.db.connection() as conn:
            rows = await queries.list_approvals(conn, guild_id=ref.guild_id)
        if not rows:
            return Page(items=[])
        state = await self._switches.last_known(guild)
        return Page(items=[await self._described(row, state) for row in rows])

    async def approve(self, ref: api.MemberRef, actor: Actor) -> api.Approval:
        context, guild_id, user_id = self._context, ref.guild_id, ref.user_id
        guild = await context.require_owner(actor, guild_id, "approve_elevation", Standing.OWNER)
        async with context.db.connection() as conn:
            is_shielded = stored.active(await stored.load(conn, guild_id), "shield") is not None
        if not is_shielded:
            guild.require(Feature.SHIELD)
        state = await read_structure(context, guild_id, user_id)
        if (member := (state.members or {}).get(user_id)) is None:
            raise NotFound(f"User {user_id} is not a member of this server.", code="not_a_member")
        named = Named(id=user_id, name=name_of(member))
        if not (factor_ids := await self._factors_of(user_id)):
            raise Conflict(
                f"{named.name} has no second factor yet. They add one on their account page.",
                code="no_second_factor",
                name=named.name,
            )
        basis = sorted(factor_ids), sorted(member.roles)
        await context.runtime.proofs.require(
            actor, guild, api.APPROVE_ELEVATION, ref, "approve_elevation", named.name, basis=basis
        )
        async with context.db.transaction(guild_id) as tx:
            await queries.save_approval(
                tx.conn,
                guild_id=guild_id,
                user_id=user_id,
                name=named.name,
                factor_ids=factor_ids,
                role_ids=list(member.roles),
                approved_at=context.clock(),
            )
            await tx.emit(
                ElevationApproved(guild_id=guild_id, actor_id=actor.user_id, member=named)
            )
            row = await queries.get_approval(tx.conn, guild_id=guild_id, user_id=user_id)
        assert row is not None
        return await self._described(row, state)

    async def withdraw(self, ref: api.MemberRef, actor: Actor) -> Empty:
        guild_id, user_id = ref.guild_id, ref.user_id
        await self._context.require_owner(actor, guild_id, "withdraw_approval")
        async with self._context.db.transaction(guild_id) as tx:
            name = await queries.drop_approval(tx.conn, guild_id=guild_id, user_id=user_id)
            if name is None:
                raise NotFound(f"User {user_id} has no approval.", code="approval_not_found")
            member = Named(id=user_id, name=name)
            await tx.emit(
                ElevationApprovalWithdrawn(guild_id=guild_id, actor_id=actor.user_id, member=member)
            )
        await self._elevations.stop(guild_id, [user_id], "revoked", actor.user_id)
        return Empty()

    async def _factors_of(self, user_id: str) -> list[UUID]:
        with suppress(TimeoutError):
            async with asyncio.timeout(_FACTOR_NEWS_S):
                while True:
                    async with self._context.db.connection() as conn:
                        if factor_ids := await factor_ids_of(conn, user_id):
                            return factor_ids
                    await asyncio.sleep(0.05)
        return []

    async def _described(self, row: ElevationApprovalsRow, state: GuildState) -> api.Approval:
        async with self._context.db.connection() as conn:
            factor_ids, ids = (
                await factor_ids_of(conn, row.user_id),
                await stored.ids_in(conn, state),
            )
        roles = filter(None, (state.roles.get(ids.get(each, each)) for each in row.role_ids))
        return api.Approval(
            user_id=row.user_id,
            name=row.name,
            approved_at=row.approved_at,
            roles=[Named(id=role.id, name=role.name) for role in roles],
            is_current=not set(factor_ids).isdisjoint(row.factor_ids),
        )
