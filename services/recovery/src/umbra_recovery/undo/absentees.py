"""Members whom an attacker threw out get their roles and nickname when they return."""

from collections.abc import Sequence
from contextlib import suppress

import msgspec

from umbra_chassis.database import Transaction
from umbra_contracts.events.recovery import MemberRolesReturned
from umbra_contracts.guild_state import Member
from umbra_discord.errors import Code, DiscordRefused
from umbra_discord.feed.event import partition_of
from umbra_recovery.context import Context
from umbra_recovery.generated import absentees as queries
from umbra_recovery.generated.tables import AbsenteesRow
from umbra_recovery.restore.identities import newest_ids
from umbra_recovery.sources import Sources
from umbra_recovery.sync.events import Changes
from umbra_recovery.sync.mirror import Mirror
from umbra_recovery.tending import Tending


class Absentees:
    def __init__(self, context: Context, mirror: Mirror, sources: Sources) -> None:
        self.tending = Tending("returning members", self._find_due, self._tend, 1, retry_s=10)
        self._context = context
        self._mirror = mirror
        self._sources = sources

    async def observe(self, tx: Transaction, applied: Sequence[Changes]) -> None:
        joins = [e for each in applied for e in each.entries if e.kind == "member" and not e.before]
        if joins:
            guild_ids, user_ids = [e.guild_id for e in joins], [e.item_id for e in joins]
            await queries.check_who_is_back(tx.conn, guild_ids=guild_ids, user_ids=user_ids)

    async def _find_due(self) -> list[str]:
        async with self._context.db.connection() as conn:
            due = await queries.list_guilds_with_returnees(conn)
        return [each for each in due if partition_of(each) in self._mirror.reader.partitions]

    async def _tend(self, guild_id: str) -> None:
        async with self._context.db.connection() as conn:
            rows = await queries.list_returnees(conn, guild_id=guild_id)
            new_ids = await newest_ids(conn, guild_id)
        for row in rows:
            given = await self._give_back(row, new_ids)
            async with self._context.db.transaction(guild_id) as tx:
                if given is None:
                    await queries.check_who_is_back(
                        tx.conn, guild_ids=[guild_id], user_ids=[row.user_id]
                    )
                elif (
                    await queries.drop_absentee(tx.conn, guild_id=guild_id, user_id=row.user_id)
                    and given
                ):
                    await tx.emit(
                        MemberRolesReturned(
                            guild_id=guild_id,
                            incident_id=row.incident_id,
                            member_id=row.user_id,
                            role_ids=given,
                        )
                    )

    async def _give_back(self, row: AbsenteesRow, new_ids: dict[str, str]) -> list[str] | None:
        """The roles that they hold again. None if they are not there after all."""
        rest, member = self._context.rest, msgspec.json.decode(row.member, type=Member)
        path = f"/guilds/{row.guild_id}/members/{member.id}"
        reason = f"Umbra undo of incident {row.incident_id}"
        try:
            live = await rest.get(path)
        except DiscordRefused as refusal:
            if refusal.code == Code.UNKNOWN_MEMBER:
                return None
            raise
        if member.id in await self._sources.contained_users(row.guild_id):
            return []
        given = []
        # One by one, since a whole list would undo what a welcome bot gives in the same moment.
        for role_id in {new_ids.get(each, each) for each in member.roles}:
            with suppress(DiscordRefused):
                if role_id not in live["roles"]:
                    await rest.request("PUT", f"{path}/roles/{role_id}", reason=reason)
                given.append(role_id)
        if member.nick and not live.get("nick"):
            with suppress(DiscordRefused):
                await rest.request("PATCH", path, {"nick": member.nick}, reason=reason)
        return sorted(given)
