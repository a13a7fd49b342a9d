"""Elevation: someone's former power, for some minutes, on a role that is made for the purpose.

The row comes first and the role gets its power last, so a crash at any point leaves either nothing
dangerous or a role that the row names. Deleting the role ends it all in one call.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from typing import Any, Literal, cast
from uuid import UUID

from umbra_chassis.api import require_user
from umbra_chassis.database import Transaction
from umbra_chassis.ids import new_id
from umbra_chassis.paging import page_by_id, read_cursor
from umbra_contracts.api import shield as api
from umbra_contracts.base import Actor, GuildPageQuery, Page
from umbra_contracts.errors import Conflict, Forbidden, NotFound
from umbra_contracts.events.shield import ElevationEnded, ElevationStarted
from umbra_contracts.guild_state import GuildState, Overwrite, OverwriteType
from umbra_contracts.restore import Named
from umbra_discord import calls
from umbra_discord.errors import Code, DiscordRefused
from umbra_discord.permissions import permission_names, role_rank, top_rank
from umbra_recovery.context import Context
from umbra_recovery.generated import shield as queries
from umbra_recovery.generated.tables import ElevationsRow
from umbra_recovery.guild_tasks import GuildTasks
from umbra_recovery.shield.former_power import FormerPower, Staff, read_staff
from umbra_recovery.shield.masks import reach_of
from umbra_recovery.shield.progress import ask_for_a_check
from umbra_recovery.shield.reading import read_structure
from umbra_recovery.snapshot import overlays
from umbra_recovery.structure.objects import name_of
from umbra_recovery.structure.ordering import role_order
from umbra_recovery.sync.events import Changes

Reason = Literal["expired", "revoked", "suspect", "lockdown", "shield_off", "failed"]


def described(row: ElevationsRow) -> api.Elevation:
    return api.Elevation(
        id=row.id,
        guild_id=row.guild_id,
        user_id=row.user_id,
        name=row.name,
        permissions=permission_names(row.permissions),
        started_at=row.started_at,
        ends_at=row.ends_at,
        ended_at=row.ended_at,
        ended_by=row.ended_by,
    )


def _role_name(elevation_id: UUID) -> str:
    return f"Umbra elevation {elevation_id.hex[-8:]}"


def _movable_roles(state: GuildState, bot_id: str) -> list[str]:
    """The roles below Umbra's own, from the lowest up."""
    reach = reach_of(state, bot_id)
    return [each for each in role_order(state) if each not in reach.above_ids | reach.own_ids]


def _reorder(guild_id: str, role_ids: Sequence[str]) -> calls.Call[Any]:
    moves = [{"id": each, "position": n} for n, each in enumerate(role_ids, 1)]
    return calls.move_roles(guild_id, moves)


class Elevations:
    def __init__(self, context: Context) -> None:
        self.tasks = GuildTasks(
            "end of an elevation", self._find_due, self._end_due, every_s=1, retry_s=2
        )
        self._context = context

    async def start(self, request: api.NewElevation, actor: Actor) -> api.Elevation:
        context, guild_id, user_id = self._context, request.guild_id, require_user(actor)
        staff = await read_staff(context, guild_id, user_id)
        staff.require_shield()
        power = self._approved_power(staff, actor)
        if await self.stop(guild_id, [user_id], "revoked", user_id):
            staff = await read_staff(context, guild_id, user_id)
        state, now = staff.state, context.clock()
        rank = top_rank(guild_id, state.roles, staff.member.roles)
        elevation_id, ends_at = new_id(), now + timedelta(minutes=request.minutes)
        member = Named(id=user_id, name=name_of(staff.member))
        async with context.db.transaction(guild_id) as tx:
            # A lockdown may have begun meanwhile.
            replace(staff, overlays=await overlays.load(tx.conn, guild_id)).require_shield()
            if not await queries.start_elevation(
                tx.conn,
                id=elevation_id,
                guild_id=guild_id,
                user_id=user_id,
                name=member.name,
                permissions=power.all,
                basis_role_ids=staff.basis_role_ids,
                senior_role_ids=[r.id for r in state.roles.values() if role_rank(r) > rank],
                started_at=now,
                ends_at=ends_at,
            ):
                raise Conflict("You are being elevated already.", code="elevation_running")
            await tx.emit(
                ElevationStarted(
                    guild_id=guild_id,
                    actor_id=user_id,
                    elevation_id=elevation_id,
                    member=member,
                    permissions=permission_names(power.all),
                    ends_at=ends_at,
                )
            )
        try:
            await self._give(staff, elevation_id, power)
        except Exception as error:
            await self.stop(guild_id, [user_id], "failed", None, waits=False)
            if isinstance(error, DiscordRefused):
                raise Conflict(
                    f"Discord refuses the elevation: {error.message} (code {error.code}).",
                    code="discord_refused",
                ) from None
            raise
        return described(await self._get(guild_id, elevation_id))

    async def list(self, query: GuildPageQuery, actor: Actor) -> Page[api.Elevation]:
        await self._context.access.require(actor, query.guild_id)
        before = read_cursor(query.cursor, UUID)
        async with self._context.db.connection() as conn:
            rows = await queries.list_elevations(
                conn, guild_id=query.guild_id, before=before, most=query.limit + 1
            )
        return page_by_id([described(row) for row in rows], query.limit)

    async def end(self, ref: api.ElevationRef, actor: Actor) -> api.Elevation:
        """Members may end their own elevation. The owner and delegates may end anyone's."""
        async with self._context.db.connection() as conn:
            own = await queries.get_elevation(conn, guild_id=ref.guild_id, id=ref.elevation_id)
        if own is None or own.user_id != actor.user_id:
            await self._context.require_owner(actor, ref.guild_id, "end_elevation")
        row = await self._get(ref.guild_id, ref.elevation_id)
        if row.ended_at is None:
            await self.stop(ref.guild_id, [row.user_id], "revoked", actor.user_id)
        return described(await self._get(ref.guild_id, ref.elevation_id))

    async def stop(
        self,
        guild_id: str,
        user_ids: Sequence[str] | None,
        reason: Reason,
        actor_id: str | None,
        *,
        waits: bool = True,
    ) -> bool:
        """Ends the elevations of these members, or all if None.

        Returns False if none was running.
        """
        async with self._context.db.connection() as conn:
            rows = await queries.stop_elevations(
                conn, guild_id=guild_id, user_ids=user_ids, reason=reason, ended_by=actor_id
            )
        for row in rows if waits else ():
            try:
                await self._take(row)
            except DiscordRefused as refusal:
                raise Conflict(
                    f"Discord would not let Umbra delete the role {_role_name(row.id)}: "
                    f"{refusal.message}. Delete it by hand.",
                    code="discord_refused",
                ) from None
        self.tasks.wake()
        return bool(rows)

    async def observe(self, tx: Transaction, applied: Sequence[Changes]) -> None:
        """Whoever loses a role loses the elevation that came from it."""
        lost = []
        for entry in (each for changes in applied for each in changes.entries if each.before):
            if entry.kind == "member":
                gone = set(entry.before.roles).difference(entry.after.roles if entry.after else ())
                lost += [(entry.guild_id, entry.item_id, each) for each in gone]
            elif entry.kind == "role" and entry.after is None:
                lost.append((entry.guild_id, "", entry.item_id))
        if lost:
            guild_ids, user_ids, role_ids = map(list, zip(*lost, strict=True))
            if await queries.stop_baseless_elevations(
                tx.conn, guild_ids=guild_ids, user_ids=user_ids, role_ids=role_ids
            ):
                tx.after_commit(self.tasks.wake)

    def _approved_power(self, staff: Staff, actor: Actor) -> FormerPower:
        if staff.approval is None:
            raise Forbidden(
                "The owner has not approved your second factor for elevation.", code="not_approved"
            )
        if actor.proof is None:
            raise Forbidden("Elevation needs your second factor.", code="proof_required")
        if actor.proof.factor_id not in staff.approval.factor_ids:
            raise Forbidden(
                "Elevation needs a passkey or an authenticator that the owner has approved. A "
                "recovery code does not count.",
                code="not_approved",
            )
        if not (power := staff.approved_power).all:
            raise Conflict(
                "The shield has taken nothing from the roles that you had when the owner approved "
                "you.",
                code="nothing_to_elevate",
            )
        return power

    async def _give(self, staff: Staff, elevation_id: UUID, power: FormerPower) -> None:
        context, rest, state = self._context, self._context.rest, staff.state
        guild_id, reason = state.guild_id, f"Umbra elevation {elevation_id}"
        fields = {"name": _role_name(elevation_id), "permissions": "0"}
        role_id = (await rest.send(calls.create_role(guild_id, fields), reason=reason)).id or ""
        async with context.db.connection() as conn:
            is_wanted = await queries.set_elevation_role(conn, id=elevation_id, role_id=role_id)
        if not is_wanted:
            await rest.send(calls.delete_role(guild_id, role_id), reason=reason)
            raise Conflict("The elevation was ended before it began.", code="elevation_ended")
        # On top, since anyone with Manage Roles can take a role that is below their own.
        writes = [_reorder(guild_id, [*_movable_roles(state, rest.bot_id), role_id])]
        if power.in_guild:
            writes.append(calls.edit_role(guild_id, role_id, {"permissions": str(power.in_guild)}))
        writes += [
            calls.set_overwrite(i, Overwrite(id=role_id, type=OverwriteType.ROLE, allow=str(bits)))
            for i, bits in power.in_channels.items()
        ]
        for call in [*writes, calls.add_member_role(guild_id, staff.member.id, role_id)]:
            await rest.send(call, reason=reason)

    async def _find_due(self) -> Sequence[str]:
        async with self._context.db.poll() as conn:
            return await queries.list_guilds_with_elevation_due(conn, now=self._context.clock())

    async def _end_due(self, guild_id: str) -> None:
        async with self._context.db.connection() as conn:
            rows = await queries.expire_elevations(
                conn, guild_id=guild_id, now=self._context.clock()
            )
        refusals = []
        for row in rows:
            try:
                await self._take(row)
            except DiscordRefused as refusal:
                refusals.append(refusal)
        if refusals:
            raise refusals[0]

    async def _take(self, row: ElevationsRow) -> None:
        context, rest, guild_id = self._context, self._context.rest, row.guild_id
        reason, role_ids = f"End of Umbra elevation {row.id}", [row.role_id or ""]
        if row.role_id is None:
            roles = (await rest.send(calls.list_roles(guild_id))).values()
            role_ids = [role.id for role in roles if role.name == _role_name(row.id)]
        for role_id in role_ids:
            try:
                await rest.send(calls.delete_role(guild_id, role_id), reason=reason, urgent=True)
            except DiscordRefused as refusal:
                if refusal.code != Code.UNKNOWN_ROLE:
                    raise
        with suppress(DiscordRefused):
            await self._keep_rank(row, reason)
        async with context.db.transaction(guild_id) as tx:
            if await queries.end_elevation(tx.conn, id=row.id, ended_at=context.clock()):
                # On a plan without the mirror, nothing else looks at what they handed out.
                await ask_for_a_check(tx, guild_id)
                await tx.emit(
                    ElevationEnded(
                        guild_id=guild_id,
                        actor_id=row.ended_by,
                        elevation_id=row.id,
                        member=Named(id=row.user_id, name=row.name),
                        reason=cast(Reason, row.stop_reason),
                    )
                )

    async def _keep_rank(self, row: ElevationsRow, reason: str) -> None:
        """Moves back down any role of theirs that they raised above a senior's meanwhile."""
        rest = self._context.rest
        state = await read_structure(self._context, row.guild_id, row.user_id)
        if (member := (state.members or {}).get(row.user_id)) is None:
            return
        order = _movable_roles(state, rest.bot_id)
        lowest = next(
            (n for n, each in enumerate(order) if each in row.senior_role_ids), len(order)
        )
        risen = [each for each in order[lowest:] if each in member.roles]
        if risen := [each for each in risen if each not in row.senior_role_ids]:
            order = [*order[:lowest], *risen, *(i for i in order[lowest:] if i not in risen)]
            await rest.send(_reorder(row.guild_id, order), reason=reason)

    async def _get(self, guild_id: str, elevation_id: UUID) -> ElevationsRow:
        async with self._context.db.connection() as conn:
            row = await queries.get_elevation(conn, guild_id=guild_id, id=elevation_id)
        if row is None:
            raise NotFound(
                f"This server has no elevation {elevation_id}.", code="elevation_not_found"
            )
        return row
