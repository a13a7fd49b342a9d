"""Tells when Umbra loses permissions or rank, which is often the first move of an attack."""

from collections.abc import Mapping, Sequence
from datetime import timedelta

import msgspec

from umbra_chassis.clock import utc_now
from umbra_chassis.database import Transaction
from umbra_chassis.sql import Connection
from umbra_contracts.base import Model
from umbra_contracts.events.recovery import BotPowerLost
from umbra_contracts.guild_state import Role
from umbra_contracts.incident import Named
from umbra_discord.permissions import (
    DANGEROUS,
    NEEDED_WITHOUT_ADMINISTRATOR,
    Permission,
    guild_permissions,
    permission_names,
    role_rank,
    top_rank,
)
from umbra_recovery.context import Context
from umbra_recovery.generated import protection as queries
from umbra_recovery.guild_tasks import GuildTasks
from umbra_recovery.sync import journal
from umbra_recovery.sync.events import Changes
from umbra_recovery.sync.mirror import Mirror

_WANTED = int(NEEDED_WITHOUT_ADMINISTRATOR | Permission.ADMINISTRATOR)
_SETTLING = timedelta(seconds=0.5)
"""A reorder comes as one event for each role, and is only true once they are all in."""
_RECENT = timedelta(seconds=30)


class Power(Model):
    permissions: int
    outranked_by: list[Named]


def outranking_roles(
    guild_id: str, roles: Mapping[str, Role], bot_roles: Sequence[str]
) -> list[Role]:
    """The powerful roles whose holders Umbra cannot stop."""
    rank = top_rank(guild_id, roles, bot_roles)
    return [
        role
        for role in roles.values()
        if int(role.permissions) & DANGEROUS and role.id != guild_id and role_rank(role) >= rank
        if not (role.managed and role.id in bot_roles)
    ]


class BotPower:
    def __init__(self, context: Context, mirror: Mirror) -> None:
        self.tasks = GuildTasks(
            "power check", self._find_due, self._check, every_s=1, retry_s=5, at_once=4
        )
        self._context = context
        self._mirror = mirror

    async def observe(self, tx: Transaction, applied: Sequence[Changes]) -> None:
        bot_id = self._context.rest.bot_id
        for changes in applied:
            guild_id = changes.guild_id
            if any(
                each.kind == "role" or (each.item_id == bot_id and [*each.fields] != ["nick"])
                for each in changes.entries
            ):
                await queries.set_power_due(tx.conn, guild_id=guild_id, at=utc_now() + _SETTLING)
            # The first fetch shows what Umbra had to begin with.
            is_unknown = changes.missed_since and not await _known(tx.conn, guild_id)
            if is_unknown and (power := await self._power(tx.conn, guild_id)):
                await queries.save_power(tx.conn, guild_id=guild_id, power=power)

    async def _find_due(self) -> list[str]:
        async with self._context.db.poll() as conn:
            due = await queries.list_guilds_with_power_due(conn, now=utc_now())
        return self._mirror.own_guilds(due)

    async def _check(self, guild_id: str) -> None:
        await self._mirror.catch_up(guild_id, patience_s=1)
        async with self._context.db.transaction(guild_id) as tx:
            before, now = await _known(tx.conn, guild_id), await self._power(tx.conn, guild_id)
            await queries.save_power(tx.conn, guild_id=guild_id, power=now)
            if before is None or now is None:
                return
            lost = before.permissions & ~now.permissions
            known = {role.id for role in before.outranked_by}
            above = [role for role in now.outranked_by if role.id not in known]
            if lost or above:
                await tx.emit(
                    BotPowerLost(
                        guild_id=guild_id,
                        actor_id=await self._editor(tx.conn, guild_id) if lost else None,
                        missing_permissions=permission_names(lost),
                        outranked_by=above,
                    )
                )

    async def _power(self, conn: Connection, guild_id: str) -> Power | None:
        bot_id = self._context.rest.bot_id
        roles = await journal.load_section(conn, guild_id, "role")
        bot = (await journal.load_people(conn, guild_id, "member", [bot_id])).get(bot_id)
        if bot is None:
            return None
        above = outranking_roles(guild_id, roles, bot.roles)
        return Power(
            permissions=guild_permissions(guild_id, roles, bot.roles) & _WANTED,
            outranked_by=[Named(id=role.id, name=role.name) for role in above],
        )

    async def _editor(self, conn: Connection, guild_id: str) -> str | None:
        """Who last changed Umbra's power. That is unknown if it has lost View Audit Log."""
        bot_id = self._context.rest.bot_id
        for entry in reversed(await journal.entries_after(conn, guild_id, utc_now() - _RECENT)):
            is_own_role = (
                entry.kind == "role" and entry.after and entry.after.tags.get("bot_id") == bot_id
            )
            if (is_own_role and "permissions" in entry.fields) or entry.item_id == bot_id:
                return entry.actor_id
        return None


async def _known(conn: Connection, guild_id: str) -> Power | None:
    stored = await queries.get_power(conn, guild_id=guild_id)
    return msgspec.json.decode(stored, type=Power | None) if stored else None
