"""Follows the roles and departures of remembered members, and of nobody else."""

from collections import defaultdict
from typing import Any

from msgspec.structs import replace

from umbra_chassis.clock import moment
from umbra_chassis.database import Database, Transaction
from umbra_chassis.loops import Wakeup
from umbra_contracts.events.base import Envelope
from umbra_contracts.events.recovery import GuildObjectsRecreated
from umbra_discord.audit_log import AuditEntry, AuditType, read_audit_log
from umbra_discord.errors import DiscordRefused
from umbra_discord.feed.event import AUDIT_EVENT, GatewayEvent, partition_of
from umbra_discord.rest import DiscordRest
from umbra_guild.generated import members
from umbra_guild.generated.tables import MembersRow
from umbra_guild.members import history

EVENT_NAMES = (
    "GUILD_MEMBER_ADD",
    "GUILD_MEMBER_UPDATE",
    "GUILD_MEMBER_REMOVE",
    "GUILD_BAN_ADD",
    "GUILD_BAN_REMOVE",
    AUDIT_EVENT,
)


class Tracker:
    def __init__(self, db: Database, rest: DiscordRest) -> None:
        self._db = db
        self._rest = rest
        self._behind: set[str] = set()
        self._wakeup = Wakeup()

    async def on_events(self, batch: list[GatewayEvent]) -> None:
        by_guild: defaultdict[str, list[GatewayEvent]] = defaultdict(list)
        for event in batch:
            if event.guild_id:
                by_guild[event.guild_id].append(event)
        async with self._db.connection() as conn:
            followed = await members.list_guilds_among(conn, guild_ids=list(by_guild))
        for guild_id in followed:
            # It comes with every new connection and every reinstall, so something may be missed.
            if any(event.name == "GUILD_CREATE" for event in by_guild[guild_id]):
                self._behind.add(guild_id)
                self._wakeup.set()
            await self._apply(guild_id, [e for e in by_guild[guild_id] if e.name in EVENT_NAMES])

    async def on_gap(self, partition: int) -> None:
        async with self._db.connection() as conn:
            followed = await members.list_guilds_with_members(conn)
        self._behind.update(g for g in followed if partition_of(g) == partition)
        self._wakeup.set()

    async def keep_up(self) -> None:
        while True:
            while self._behind:
                guild_id = self._behind.pop()
                try:
                    await self.catch_up(guild_id)
                except DiscordRefused:
                    continue
                except BaseException:
                    self._behind.add(guild_id)
                    raise
            await self._wakeup.wait()

    async def catch_up(self, guild_id: str) -> None:
        """Asks Discord who is there, and who was kicked."""
        async with self._db.connection() as conn:
            before = {m.user_id: m for m in await members.list_of_guild(conn, guild_id=guild_id)}
        if not before:
            return
        there = {
            found["user"]["id"]: found
            async for found in self._rest.each_user(f"/guilds/{guild_id}/members")
            if found["user"]["id"] in before
        }
        kicks = await self._latest_kicks(guild_id, [before[u] for u in before.keys() - there])
        async with self._db.transaction(guild_id) as tx:
            for old in await members.list_among(tx.conn, guild_id=guild_id, user_ids=list(before)):
                new = history.kicked(old, kicks[old.user_id]) if old.user_id in kicks else old
                # If an event changed the member meanwhile, it is newer than the list.
                if old == before[old.user_id]:
                    if old.user_id in there:
                        new = history.present(new, there[old.user_id])
                    elif old.left_at is None:
                        new = replace(new, left_at=self._db.clock())
                if new != old:
                    await history.save(tx.conn, new)

    async def _latest_kicks(self, guild_id: str, absent: list[MembersRow]) -> dict[str, AuditEntry]:
        if not absent:
            return {}
        since = min(member.joined_at for member in absent).timestamp() - 1
        log = await read_audit_log(self._rest, guild_id, since, action_type=AuditType.KICK)
        return {entry["target_id"]: entry for entry in log or ()}

    async def _apply(self, guild_id: str, events: list[GatewayEvent]) -> None:
        by_user: defaultdict[str, list[tuple[GatewayEvent, dict[str, Any]]]] = defaultdict(list)
        for event in events:
            payload = event.data()
            if event.name != AUDIT_EVENT:
                by_user[payload["user"]["id"]].append((event, payload))
            elif payload["action_type"] == AuditType.KICK:
                by_user[payload["target_id"]].append((event, payload))
        if not by_user:
            return
        async with self._db.transaction(guild_id) as tx:
            for old in await members.list_among(tx.conn, guild_id=guild_id, user_ids=list(by_user)):
                new = old
                for event, payload in by_user[old.user_id]:
                    at = moment(event.received_at)
                    new = history.after_event(new, event.name, payload, at)
                if new != old:
                    await history.save(tx.conn, new)


async def follow_new_roles(tx: Transaction, event: GuildObjectsRecreated, _: Envelope) -> None:
    for old_id in await members.list_held_roles(tx.conn, guild_id=event.guild_id):
        if new_id := event.new_ids.get(old_id):
            await members.replace_role(
                tx.conn, guild_id=event.guild_id, old_id=old_id, new_id=new_id
            )
