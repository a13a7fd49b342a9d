"""Gathers notices, away from the path of containment, and tells the owner of each once."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

import msgspec
from msgspec.structs import replace

from umbra_chassis.database import Transaction
from umbra_chassis.ids import new_id
from umbra_chassis.sql import Connection
from umbra_contracts.events.recovery import AntiNukeNoticed
from umbra_contracts.guild_state import Member
from umbra_contracts.incident import Suspect
from umbra_recovery.antinuke.judge.verdict import SAME_ATTACK_S, Hit
from umbra_recovery.antinuke.read.joins import JOIN
from umbra_recovery.antinuke.record import records
from umbra_recovery.antinuke.record.grouping import extended, gathering, opened
from umbra_recovery.antinuke.record.reasons import why_in_each_language
from umbra_recovery.antinuke.record.records import Record
from umbra_recovery.context import Context
from umbra_recovery.generated import incidents as queries
from umbra_recovery.guild_tasks import GuildTasks
from umbra_recovery.sync import journal
from umbra_recovery.sync.mirror import Mirror

_WAIT = timedelta(seconds=3)
_URGENT = "bot_added"


async def put_in_waiting(
    conn: Connection, guild_id: str, hits: Sequence[Hit], now: datetime
) -> None:
    await queries.add_waiting_notices(conn, guild_id=guild_id, hits=hits, due_at=now + _WAIT)


class Notices:
    def __init__(self, context: Context, mirror: Mirror, on_recorded: Callable[[], None]) -> None:
        self.tasks = GuildTasks("notice", self._find_due, self._work_on, every_s=0.5, retry_s=5)
        self._context = context
        self._mirror = mirror
        self._on_recorded = on_recorded

    async def _find_due(self) -> list[str]:
        async with self._context.db.poll() as conn:
            due = await queries.list_guilds_with_notices_due(conn, now=self._context.clock())
        return self._mirror.own_guilds(due)

    async def _work_on(self, guild_id: str) -> None:
        async with self._context.db.transaction(guild_id) as tx:
            merged: dict[tuple[str, ...], Hit] = {}
            rows = await queries.take_waiting_notices(tx.conn, guild_id=guild_id)
            for hit in sorted(
                (msgspec.json.decode(row, type=Hit) for row in rows), key=lambda h: h.at
            ):
                key = (hit.pattern, *hit.actor_ids)
                merged[key] = merged.get(key, hit).with_later(hit)
            attacks = await records.latest(tx.conn, guild_id, "attack")
            for hit in merged.values():
                if not any(_is_part_of(each, hit) for each in attacks):
                    await self._record(tx, guild_id, hit)
        self._on_recorded()

    async def _record(self, tx: Transaction, guild_id: str, hit: Hit) -> None:
        now = self._context.clock()
        known = gathering(await records.latest(tx.conn, guild_id, "notice"), hit)
        before = known or opened(new_id(), guild_id, hit, now)
        people = await journal.load_people(tx.conn, guild_id, "member", hit.actor_ids)
        suspects = [
            Suspect(discord_user_id=each.id, name=each.username, is_bot=each.bot)
            for each in (people.get(user_id) or Member(id=user_id) for user_id in hit.actor_ids)
        ]
        since = min(before.incident.started_at.timestamp(), hit.since) - 0.001
        until = max(hit.until, before.last_action_at)
        actions = [
            each
            for each in await records.actions_since(tx.conn, guild_id, since)
            if each.actor_id in (hit.actor_ids or (None,)) and each.at <= until
            if (each.kind == JOIN) == (hit.pattern == "join_flood")
        ]
        record = replace(
            extended(before, hit, suspects, actions, [], now),
            has_unblamed_damage=not hit.actor_ids and hit.pattern != "join_flood",
            is_urgent=before.is_urgent or hit.pattern == _URGENT,
        )
        await records.save(tx.conn, record)
        if known is None or record.is_urgent != known.is_urgent:
            await tx.emit(
                AntiNukeNoticed(
                    guild_id=guild_id,
                    incident_id=record.incident.id,
                    pattern=hit.pattern,
                    suspects=record.incident.suspects,
                    why=why_in_each_language(record),
                    is_urgent=record.is_urgent,
                )
            )


def _is_part_of(attack: Record, hit: Hit) -> bool:
    began_at = attack.incident.started_at.timestamp()
    ended_at = attack.released_at or attack.last_action_at + SAME_ATTACK_S
    is_theirs = set(hit.actor_ids) <= set(attack.suspect_ids) and hit.pattern != "join_flood"
    return is_theirs and began_at - SAME_ATTACK_S <= hit.until and hit.at <= ended_at
