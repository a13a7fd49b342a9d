"""Members whom an attacker threw out get their roles and nickname when they return."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

import msgspec

from umbra_chassis.database import Transaction
from umbra_chassis.sql import Connection
from umbra_contracts.errors import Conflict, NotFound
from umbra_contracts.events.recovery import MemberRolesReturned
from umbra_contracts.guild_state import GuildState, Member
from umbra_contracts.restore import Scope
from umbra_discord import calls
from umbra_discord.errors import Code, DiscordRefused
from umbra_recovery.antinuke.contain.release import give_back, still_held
from umbra_recovery.antinuke.read.origins import Origin
from umbra_recovery.antinuke.record import records
from umbra_recovery.antinuke.record.records import Record
from umbra_recovery.context import Context
from umbra_recovery.generated import returning_members as queries
from umbra_recovery.generated.origins import save_origins
from umbra_recovery.generated.tables import AbsenteesRow, RestoreJobsRow
from umbra_recovery.guild_tasks import GuildTasks
from umbra_recovery.restore.id_map import newest_ids
from umbra_recovery.restore.proposals import Proposal
from umbra_recovery.sync.events import Changes
from umbra_recovery.sync.mirror import Mirror


async def await_removed_members(
    tx: Transaction, job: RestoreJobsRow, proposal: Proposal, current: GuildState
) -> None:
    """As an undo starts, notes those of its target who are not in the guild."""
    selection, guild_id = proposal.selection, current.guild_id
    if proposal.undo_of is None or Scope.MEMBER_ROLES not in (selection.scopes or Scope):
        return
    target = proposal.target.members or {}
    gone = [target[each] for each in target.keys() - (current.members or {}).keys()]
    absent = [
        member
        for member in gone
        if (member.roles or member.nick) and (not selection.items or member.id in selection.items)
    ]
    # Whoever comes back is no newcomer, and must not be banned again for free.
    origins = [
        Origin(item_id=each.id, kind="member", born_at=each.joined_at.timestamp())
        for each in gone
        if each.joined_at
    ]
    if origins:
        await save_origins(tx.conn, guild_id=guild_id, origins=origins)
    if absent:
        await queries.add_absentees(
            tx.conn,
            guild_id=guild_id,
            incident_id=proposal.undo_of,
            members=absent,
            noted_at=job.created_at,
        )
        await queries.check_who_is_back(
            tx.conn, guild_ids=[guild_id] * len(absent), user_ids=[member.id for member in absent]
        )


async def await_released(conn: Connection, record: Record, now: datetime) -> None:
    """A suspect who has left, or was banned, gets back on returning what release could not give."""
    held = still_held(record, record.own_power_taken)
    owed = {measure.action.discord_user_id or "" for _, measure, _ in held}
    guild_id = record.incident.guild_id
    if absent := [Member(id=each) for each in owed]:
        await queries.add_absentees(
            conn, guild_id=guild_id, incident_id=record.incident.id, members=absent, noted_at=now
        )


class ReturningMembers:
    def __init__(self, context: Context, mirror: Mirror) -> None:
        self.tasks = GuildTasks("returning members", self._find_due, self._work_on, 1, retry_s=10)
        self._context = context
        self._mirror = mirror

    async def observe(self, tx: Transaction, applied: Sequence[Changes]) -> None:
        joins = [e for each in applied for e in each.entries if e.kind == "member" and not e.before]
        if joins:
            guild_ids, user_ids = [e.guild_id for e in joins], [e.item_id for e in joins]
            await queries.check_who_is_back(tx.conn, guild_ids=guild_ids, user_ids=user_ids)

    async def _find_due(self) -> list[str]:
        async with self._context.db.poll() as conn:
            due = await queries.list_guilds_with_returnees(conn)
        return self._mirror.own_guilds(due)

    async def _work_on(self, guild_id: str) -> None:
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
        """Gives the roles back and returns their ids. None if the member is not there after all."""
        rest, member = self._context.rest, msgspec.json.decode(row.member, type=Member)
        guild_id = row.guild_id
        reason = f"Umbra undo of incident {row.incident_id}"
        try:
            live = await rest.send(calls.get_member(guild_id, member.id))
        except DiscordRefused as refusal:
            if refusal.code == Code.UNKNOWN_MEMBER:
                return None
            raise
        if member.id in await self._context.suspects(guild_id):
            return []
        with suppress(NotFound, Conflict):
            async with self._context.db.connection() as conn:
                record = await records.get(conn, guild_id, row.incident_id)
            own = [m for m in record.own_power_taken if m.action.discord_user_id == member.id]
            if own and record.released_at:
                await give_back(self._context, record, own)
        given = []
        # One by one, since a whole list would undo what a welcome bot gives in the same moment.
        for role_id in {new_ids.get(each, each) for each in member.roles}:
            with suppress(DiscordRefused):
                if role_id not in live.roles:
                    await rest.send(
                        calls.add_member_role(guild_id, member.id, role_id), reason=reason
                    )
                given.append(role_id)
        if member.nick and not live.nick:
            with suppress(DiscordRefused):
                await rest.send(
                    calls.edit_member(guild_id, member.id, {"nick": member.nick}), reason=reason
                )
        return sorted(given)
