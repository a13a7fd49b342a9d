"""Follows the roles and departures of remembered members, and of nobody else."""

import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from datetime import timedelta
from functools import reduce

from msgspec.structs import replace

from umbra_chassis.clock import moment
from umbra_chassis.database import Database, Transaction
from umbra_contracts.events.base import Envelope
from umbra_contracts.events.recovery import GuildObjectsRecreated
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_discord.events import AUDIT_ENTRY, GUILD_CREATE
from umbra_discord.feed.client import BotClient, MemberList
from umbra_discord.feed.event import GatewayEvent, partition_of
from umbra_discord.payloads import AuditLogEntry
from umbra_discord.rest import DiscordRest
from umbra_guild.check_queue import CheckQueue
from umbra_guild.generated import members
from umbra_guild.generated.tables import MembersRow
from umbra_guild.members import attribution, member_state
from umbra_guild.members.attribution import Attribution

_BOT_PATIENCE_S = 60
"""How long to wait for the bot to have the guild. After that the members are listed by REST."""
_TURN_PATIENCE_S, _URGENT_TURN_PATIENCE_S = 900, 3
_CLOCK_SKEW_S = 2
_LATELY = timedelta(minutes=10)


class MemberTracker:
    def __init__(self, db: Database, rest: DiscordRest, bot: BotClient) -> None:
        self._db = db
        self._rest = rest
        self._bot = bot
        self._missed_until: dict[str, float] = {}
        self._listed_at: dict[str, float] = {}
        self.behind = CheckQueue("member check", self._catch_up_if_behind)
        self.unattributed = CheckQueue("removal check", self._attribute_lately_removed)

    async def on_events(self, batch: list[GatewayEvent]) -> None:
        by_guild: defaultdict[str, list[GatewayEvent]] = defaultdict(list)
        for event in batch:
            if event.guild_id:
                by_guild[event.guild_id].append(event)
        async with self._db.connection() as conn:
            followed = await members.list_guilds_among(conn, guild_ids=list(by_guild))
        for guild_id in followed:
            for event in by_guild[guild_id]:
                # It comes with every new connection and reinstall, so something may be missed.
                if event.name == GUILD_CREATE.name:
                    self._fall_behind([guild_id], event.received_at)
            await self._apply_events(guild_id, by_guild[guild_id])

    async def on_gap(self, partition: int) -> None:
        async with self._db.connection() as conn:
            followed = await members.list_guilds_with_members(conn)
        self._fall_behind([g for g in followed if partition_of(g) == partition], time.time())

    async def catch_up(self, guild_id: str) -> None:
        """Finds at once which remembered members are in the guild, and why the others left."""
        if before := await self._remembered(guild_id):
            listed = await self._bot.list_members(
                guild_id, patience_s=_URGENT_TURN_PATIENCE_S, urgent=True
            ) or await self._list_by_rest(guild_id)
            unexplained = [m for m in before.values() if attribution.is_unexplained(m)]
            await self._apply_list(guild_id, before, listed, unexplained)

    def _fall_behind(self, guild_ids: list[str], until: float) -> None:
        for guild_id in guild_ids:
            self._missed_until[guild_id] = max(until, self._missed_until.get(guild_id, 0))
        self.behind.add(guild_ids)

    async def _catch_up_if_behind(self, guild_id: str, waited_s: float) -> bool:
        """It costs no REST call unless somebody is newly absent."""
        if self._listed_at.get(guild_id, 0) > self._missed_until[guild_id]:
            return True
        if not (before := await self._remembered(guild_id)):
            return True
        listed = await self._bot.list_members(guild_id, patience_s=_TURN_PATIENCE_S)
        if listed is None and waited_s < _BOT_PATIENCE_S:
            return False
        with suppress(DiscordRefused):
            listed = listed or await self._list_by_rest(guild_id)
            were_in = [member for member in before.values() if member.left_at is None]
            await self._apply_list(guild_id, before, listed, were_in)
        return True

    async def _remembered(self, guild_id: str) -> dict[str, MembersRow]:
        async with self._db.connection() as conn:
            return {m.user_id: m for m in await members.list_of_guild(conn, guild_id=guild_id)}

    async def _list_by_rest(self, guild_id: str) -> MemberList:
        requested_at = time.time()
        return MemberList(await self._rest.send(calls.list_members(guild_id)), requested_at)

    async def _apply_list(
        self,
        guild_id: str,
        before: dict[str, MembersRow],
        listed: MemberList,
        maybe_kicked: Iterable[MembersRow],
    ) -> None:
        there = listed.members
        absent = [m for m in maybe_kicked if m.user_id not in there]
        entries = []
        if absent:
            since = min(member.joined_at for member in absent).timestamp() - 1
            entries = await attribution.read_removals(self._rest, guild_id, since)
        async with self._db.transaction(guild_id) as tx:
            # Before the list is applied, since only a departure that was seen has a time.
            await self._attribute(tx, guild_id, entries, [m.user_id for m in absent])
            for old in await members.list_among(tx.conn, guild_id=guild_id, user_ids=list(before)):
                new = old
                # If an event changed the member meanwhile, it is newer than the list.
                if _presence(old) == _presence(before[old.user_id]):
                    if old.user_id in there:
                        new = member_state.present(new, there[old.user_id])
                    elif old.left_at is None and there.is_whole:
                        new = replace(new, left_at=self._db.clock())
                if new != old:
                    await member_state.save(tx.conn, new)
            # They may have been kicked and come back unseen. That kick must not count later.
            await members.note_present(
                tx.conn,
                guild_id=guild_id,
                user_ids=[user_id for user_id in before if user_id in there],
                at=moment(listed.requested_at - _CLOCK_SKEW_S),
            )
        self._listed_at[guild_id] = listed.requested_at

    async def _attribute_lately_removed(self, guild_id: str, waited_s: float) -> bool:
        """Done again until the departures of a prune have all had time to arrive."""
        since = self._db.clock() - _LATELY
        async with self._db.connection() as conn:
            absent = await members.list_absent(conn, guild_id=guild_id)
        if user_ids := [
            m.user_id
            for m in absent
            if attribution.is_unexplained(m) and (m.left_at or since) > since
        ]:
            entries = await attribution.read_removals(self._rest, guild_id, since.timestamp())
            async with self._db.transaction(guild_id) as tx:
                await self._attribute(tx, guild_id, entries, user_ids)
        return waited_s > attribution.NEAR_A_PRUNE.total_seconds()

    async def _attribute(
        self, tx: Transaction, guild_id: str, entries: list[AuditLogEntry], user_ids: list[str]
    ) -> None:
        if not entries:
            return
        rule = await Attribution.load(tx.conn, guild_id, self._rest.bot_id)
        absent = await members.list_absent(tx.conn, guild_id=guild_id)
        own = attribution.by_member(entries, absent)
        for old in await members.list_among(tx.conn, guild_id=guild_id, user_ids=user_ids):
            if (new := reduce(rule.apply, own.get(old.user_id, ()), old)) != old:
                await member_state.save(tx.conn, new)

    async def _apply_events(self, guild_id: str, events: list[GatewayEvent]) -> None:
        by_user: defaultdict[str, list[member_state.Change]] = defaultdict(list)
        for user_id, change in filter(None, map(member_state.change_in, events)):
            by_user[user_id].append(change)
        entries = [e for e in map(AUDIT_ENTRY.read, events) if e and attribution.is_removal(e)]
        if not (by_user or entries):
            return
        async with self._db.transaction(guild_id) as tx:
            for old in await members.list_among(tx.conn, guild_id=guild_id, user_ids=list(by_user)):
                new = old
                for change in by_user[old.user_id]:
                    new = change(new)
                if new != old:
                    await member_state.save(tx.conn, new)
            named = [entry for entry in entries if entry.target_id]
            await self._attribute(tx, guild_id, named, [e.target_id for e in named if e.target_id])
        if any(map(attribution.needs_whole_log, entries)):
            self.unattributed.add([guild_id])


def _presence(member: MembersRow) -> tuple[object, ...]:
    return member.role_ids, member.joined_at, member.left_at, member.ban_stands


async def follow_new_roles(tx: Transaction, event: GuildObjectsRecreated, _: Envelope) -> None:
    for old_id in await members.list_held_roles(tx.conn, guild_id=event.guild_id):
        if new_id := event.new_ids.get(old_id):
            await members.replace_role(
                tx.conn, guild_id=event.guild_id, old_id=old_id, new_id=new_id
            )
