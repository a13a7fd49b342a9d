"""Looks into sightings: asks the audit log who did it, and failing that counts them as nobody's."""

import asyncio
from collections import defaultdict, deque

import msgspec

from umbra_chassis.clock import moment
from umbra_discord.audit_log import entries_since
from umbra_recovery.antinuke.actions import Action
from umbra_recovery.antinuke.guard import Guard
from umbra_recovery.antinuke.sightings import GAP, HINT, HINTS_WORTH_ASKING
from umbra_recovery.context import Context
from umbra_recovery.generated import incidents as queries
from umbra_recovery.generated.restores import list_recent_writes
from umbra_recovery.guild_tasks import GuildTasks
from umbra_recovery.sync import actors

_ASK_AFTER_S = 1
_GIVE_UP_AFTER_S = 5
_HINT_LIFE_S = 30
_MARGIN_S = 10
_GAPS_AT_ONCE = 2


class Inquiry:
    def __init__(self, context: Context, guard: Guard) -> None:
        self.tasks = GuildTasks("inquiry", self._find_due, self._work_on, every_s=0.5, retry_s=1)
        self._context = context
        self._guard = guard
        self._hints: defaultdict[str, deque[Action]] = defaultdict(deque)
        self._gaps = asyncio.Semaphore(_GAPS_AT_ONCE)

    async def _find_due(self) -> list[str]:
        too_old = self._context.clock().timestamp() - _HINT_LIFE_S
        for guild_id, hints in list(self._hints.items()):
            while hints and hints[0].at < too_old:
                hints.popleft()
            if not hints:
                del self._hints[guild_id]
        async with self._context.db.connection() as conn:
            held = list(self._guard.reader.partitions)
            return await queries.list_guilds_with_sightings(conn, partitions=held)

    async def _work_on(self, guild_id: str) -> None:
        context, guard = self._context, self._guard
        now = context.clock().timestamp()
        async with context.db.connection() as conn:
            rows = await queries.list_sightings(conn, guild_id=guild_id)
            watched_since = await queries.get_watch_start(conn, guild_id=guild_id)
        found = {row.sequence: msgspec.json.decode(row.action, type=Action) for row in rows}
        ripe = {n: a for n, a in found.items() if a.actor_id or a.at < now - _ASK_AFTER_S}
        open_ = {n: a for n, a in ripe.items() if not guard.has_accounted_for(guild_id, a)}
        is_readable = True
        if watched_since is not None and (since := self._worth_asking(guild_id, [*open_.values()])):
            is_gap = any(action.kind == GAP for action in open_.values())
            is_readable = await self._ask(guild_id, max(since, watched_since), is_gap)
        damage = {
            sequence: action
            for sequence, action in open_.items()
            if action.kind not in (HINT, GAP) and not guard.has_accounted_for(guild_id, action)
        }
        # An entry may still come, unless it is of a kind that Discord never writes.
        waiting = {
            sequence
            for sequence, action in damage.items()
            if is_readable and _lacks_entry(action) and action.at > now - _GIVE_UP_AFTER_S
        }
        if settled := await self._not_ours(guild_id, [damage[n] for n in damage.keys() - waiting]):
            await guard.judge(guild_id, actions=settled, can_read_log=is_readable)
        async with context.db.connection() as conn:
            await queries.drop_sightings(conn, sequences=list(ripe.keys() - waiting))

    def _worth_asking(self, guild_id: str, open_: list[Action]) -> float | None:
        """From when on the audit log should be read, if at all."""
        causes = [action for action in open_ if action.kind != HINT and _lacks_entry(action)]
        if hints := [action for action in open_ if action.kind == HINT]:
            self._hints[guild_id] += hints
            if sum(hint.count for hint in self._hints[guild_id]) >= HINTS_WORTH_ASKING:
                causes += self._hints[guild_id]
        return min(action.at for action in causes) - _MARGIN_S if causes else None

    async def _ask(self, guild_id: str, since: float, is_gap: bool) -> bool:
        """False if Umbra may not read the log."""
        context = self._context
        async with self._gaps if is_gap else asyncio.Lock():
            entries = await entries_since(context.rest, guild_id, since)
        if entries:
            await self._guard.judge(guild_id, entries=entries)
            await actors.learn(context, guild_id, entries, context.clock())
        return entries is not None

    async def _not_ours(self, guild_id: str, damage: list[Action]) -> list[Action]:
        """Without entries, only a restore's own steps tell its writes from an attacker's."""
        if not damage:
            return []
        since = moment(min(action.at for action in damage) - _MARGIN_S)
        async with self._context.db.connection() as conn:
            writes = await list_recent_writes(conn, guild_id=guild_id, since=since)
        ours = {(w.new_id or w.item_id, w.action == "delete") for w in writes}
        has_moved = any(write.moves for write in writes)
        return [
            action
            for action in sorted(damage, key=lambda action: action.at)
            if action.actor_id
            or not (
                has_moved
                if action.kind == "reorder"
                else (action.target_id, action.kind.endswith("_delete")) in ours
            )
        ]


def _lacks_entry(action: Action) -> bool:
    return action.actor_id is None and action.kind != "reorder"
