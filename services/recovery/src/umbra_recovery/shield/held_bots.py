"""New bots with dangerous permissions, which are disarmed until the owner approves them."""

from collections.abc import Sequence
from contextlib import suppress

from msgspec.structs import replace

from umbra_chassis.database import Transaction
from umbra_chassis.known_guilds import get_guild
from umbra_contracts.api import shield as api
from umbra_contracts.api.restores import RestoreJob
from umbra_contracts.base import Actor, GuildRef, Page
from umbra_contracts.entitlement import Feature
from umbra_contracts.errors import NotFound
from umbra_contracts.events.base import Event
from umbra_contracts.events.shield import BotApproved, BotHeld
from umbra_contracts.restore import Named
from umbra_contracts.shield import BotException
from umbra_discord import calls
from umbra_discord.access import Standing
from umbra_discord.errors import DiscordRefused
from umbra_discord.payloads import AuditType
from umbra_discord.permissions import DANGEROUS, permission_names
from umbra_recovery.context import Context
from umbra_recovery.generated import shield as queries
from umbra_recovery.generated.tables import HeldBotsRow
from umbra_recovery.shield.operations import ShieldOperations
from umbra_recovery.shield.options import still_valid
from umbra_recovery.shield.reading import read_with_staff
from umbra_recovery.shield.switches import Switches
from umbra_recovery.snapshot import overlays as stored
from umbra_recovery.snapshot.overlays import active
from umbra_recovery.structure.kinds.role import bot_of
from umbra_recovery.structure.ledger import Edit, undone
from umbra_recovery.sync.events import Changes
from umbra_recovery.sync.mirror import Mirror


class HeldBots:
    def __init__(
        self, context: Context, mirror: Mirror, switches: Switches, shield: ShieldOperations
    ) -> None:
        self._context = context
        self._mirror = mirror
        self._switches = switches
        self._shield = shield

    async def observe(self, tx: Transaction, applied: Sequence[Changes]) -> bool:
        """True if a bot is to be disarmed."""
        found = False
        for entry in (each for changes in applied for each in changes.entries):
            role = entry.after or entry.before
            if entry.kind != "role" or entry.action == "update" or not (bot_id := bot_of(role)):
                continue
            guild_id, power = entry.guild_id, int(role.permissions) & int(DANGEROUS)
            if entry.action == "delete":
                await queries.drop_held_bot(tx.conn, guild_id=guild_id, role_id=role.id)
            elif power and bot_id != self._context.rest.bot_id and await _holds(tx, guild_id):
                await queries.hold_bot(
                    tx.conn,
                    guild_id=guild_id,
                    bot_id=bot_id,
                    role_id=role.id,
                    name=role.name,
                    taken=power,
                    held_at=self._context.clock(),
                )
                found = True
        return found

    async def disarm(self, guild_id: str) -> None:
        async with self._context.db.connection() as conn:
            rows = await queries.list_held_bots(conn, guild_id=guild_id)
        for row in rows:
            if not row.is_disarmed:
                await self._disarm(row)

    async def listed(self, ref: GuildRef, actor: Actor) -> Page[api.HeldBot]:
        await self._context.access.require(actor, ref.guild_id)
        async with self._context.db.connection() as conn:
            rows = await queries.list_held_bots(conn, guild_id=ref.guild_id)
        return Page(
            items=[
                api.HeldBot(
                    bot_id=row.bot_id,
                    name=row.name,
                    permissions=permission_names(row.taken),
                    held_at=row.held_at,
                    added_by=row.added_by,
                )
                for row in rows
                if row.is_disarmed
            ]
        )

    async def approve(self, request: api.BotApproval, actor: Actor) -> RestoreJob:
        context, guild_id, switches = self._context, request.guild_id, self._switches
        guild = await context.require_owner(actor, guild_id, "approve_bot", Standing.OWNER)
        async with switches.turn(guild_id):
            async with context.db.connection() as conn:
                rows = await queries.list_held_bots(conn, guild_id=guild_id)
            row = next((r for r in rows if r.bot_id == request.bot_id and r.is_disarmed), None)
            if row is None:
                raise NotFound(f"Bot {request.bot_id} is not being held.", code="bot_not_held")
            await context.runtime.proofs.require(
                actor, guild, api.APPROVE_BOT, request, "approve_bot", row.name
            )
            current = await read_with_staff(context, self._mirror, guild_id)
            visible, overlays = await switches.load(current)
            given_back = [Edit(subject_id=row.role_id, before=(row.taken, 0))]
            is_excepted = request.is_excepted or bool(request.category_ids)
            events: list[Event] = [
                BotApproved(
                    guild_id=guild_id,
                    actor_id=actor.user_id,
                    bot=Named(id=row.bot_id, name=row.name),
                    is_excepted=is_excepted and active(overlays, "shield") is not None,
                )
            ]
            if shield := active(overlays, "shield"):
                async with context.db.connection() as conn:
                    options = still_valid(
                        shield.options, current, await stored.ids_in(conn, current)
                    )
                bots = [each for each in options.bots if each.bot_id != row.bot_id]
                bots += [
                    BotException(bot_id=row.bot_id, category_ids=request.category_ids)
                ] * is_excepted
                overlays = await self._shield.overlays_under(
                    guild,
                    current,
                    replace(options, bots=bots),
                    actor,
                    keeps_grants=True,
                    given_back=given_back,
                )
            elif active(overlays, "lockdown"):
                armed = undone(visible, given_back)
                overlays["lockdown"] = switches.lockdown_over(guild, armed, overlays, None)
            return await switches.switch(
                current, overlays, events, "approve_bot", actor, given_back=given_back
            )

    async def _disarm(self, row: HeldBotsRow) -> None:
        context, rest, guild_id = self._context, self._context.rest, row.guild_id
        try:
            role = await rest.send(calls.get_role(guild_id, row.role_id), urgent=True)
            left = {"permissions": str(int(role.permissions) & ~int(DANGEROUS))}
            await rest.send(
                calls.edit_role(guild_id, row.role_id, left),
                reason="Umbra holds new bots until the owner approves them",
                urgent=True,
            )
        except DiscordRefused:
            # It has left, or it outranks Umbra, which the checkup then says.
            async with context.db.connection() as conn:
                await queries.drop_held_bot(conn, guild_id=guild_id, role_id=row.role_id)
            return
        added_by = None
        with suppress(DiscordRefused):
            page = await rest.send(
                calls.list_audit_log(guild_id, action_type=int(AuditType.BOT_ADD))
            )
            added_by = next(
                (e.actor_id for e in page.entries[::-1] if e.target_id == row.bot_id), None
            )
        async with context.db.transaction(guild_id) as tx:
            if await queries.mark_bot_disarmed(
                tx.conn, guild_id=guild_id, role_id=row.role_id, added_by=added_by
            ):
                await tx.emit(
                    BotHeld(
                        guild_id=guild_id,
                        actor_id=added_by,
                        bot=Named(id=row.bot_id, name=row.name),
                        permissions=permission_names(row.taken),
                    )
                )


async def _holds(tx: Transaction, guild_id: str) -> bool:
    guild = await get_guild(tx.conn, guild_id)
    is_asked = guild.config.hold_new_bots and guild.allows(Feature.HOLD_BOTS)
    return is_asked or active(await stored.load(tx.conn, guild_id), "shield") is not None
