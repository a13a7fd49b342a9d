"""Asks the audit log who caused the damage that the mirror saw, or else counts it as nobody's.

After a gap the mirror reads the log, and what it has stored is judged without a second read.
"""

import asyncio
from collections import defaultdict, deque

import msgspec

from umbra_chassis.clock import moment, utc_now
from umbra_chassis.known_guilds import get_guild
from umbra_discord.audit_log import entries_since
from umbra_discord.payloads import AuditLogEntry
from umbra_recovery.antinuke.guard.feed import Feed
from umbra_recovery.antinuke.read.actions import Action, action_of
from umbra_recovery.antinuke.read.guild_cache import GuildCache
from umbra_recovery.antinuke.read.joins import JOIN
from umbra_recovery.antinuke.read.observed_damage import GAP, HINT, HINTS_WORTH_ASKING
from umbra_recovery.antinuke.record import records
from umbra_recovery.context import Context
from umbra_recovery.generated import incidents as queries
from umbra_recovery.generated.mirror import get_mirror
from umbra_recovery.generated.rechecks import list_open_subjects
from umbra_recovery.generated.restores import list_recent_writes
from umbra_recovery.guild_tasks import GuildTasks
from umbra_recovery.sync import actors, journal, rechecks
from umbra_recovery.sync.attribution import NEAR
from umbra_recovery.sync.mirror import Mirror, is_synced

_ASK_AFTER_S = 1
_GIVE_UP_AFTER_S = 5
_HINT_LIFE_S = 30
_MARGIN_S = 10
_GAPS_AT_ONCE = 8
_UNREAD = (rechecks.FEED, rechecks.LOG)


class AuditLookup:
    def __init__(self, context: Context, feed: Feed, mirror: Mirror) -> None:
        self.tasks = GuildTasks("inquiry", self._find_due, self._work_on, every_s=0.5, retry_s=1)
        self._context = context
        self._feed = feed
        self._mirror = mirror
        self._hints: defaultdict[str, deque[Action]] = defaultdict(deque)
        self._gaps = asyncio.Semaphore(_GAPS_AT_ONCE)

    async def _find_due(self) -> list[str]:
        too_old = self._context.clock().timestamp() - _HINT_LIFE_S
        for guild_id, hints in list(self._hints.items()):
            while hints and hints[0].at < too_old:
                hints.popleft()
            if not hints:
                del self._hints[guild_id]
        async with self._context.db.poll() as conn:
            held = list(self._feed.reader.partitions)
            return await queries.list_guilds_with_sightings(conn, partitions=held, awaited=_UNREAD)

    async def _work_on(self, guild_id: str) -> None:
        context, guard = self._context, self._feed.guard
        now = context.clock().timestamp()
        async with context.db.connection() as conn:
            rows = await queries.list_sightings(conn, guild_id=guild_id)
            watched_since = await queries.get_watch_start(conn, guild_id=guild_id)
        found = {row.sequence: msgspec.json.decode(row.action, type=Action) for row in rows}
        ripe = {n: a for n, a in found.items() if a.actor_id or a.at < now - _ASK_AFTER_S}
        open_ = {n: a for n, a in ripe.items() if not guard.has_accounted_for(guild_id, a)}
        is_readable = True
        if watched_since is not None:
            gaps = {n: open_.pop(n) for n, action in ripe.items() if action.kind == GAP}
            if since := self._worth_asking(guild_id, [*open_.values()]):
                is_readable = await self._ask(guild_id, max(since, watched_since))
            if gaps:
                since = max(min(gap.at for gap in gaps.values()) - _MARGIN_S, watched_since)
                if not await self._close_gap(guild_id, since):
                    ripe = {n: action for n, action in ripe.items() if n not in gaps}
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
            await self._feed.hand_in(guild_id, actions=settled, can_read_log=is_readable)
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

    async def _close_gap(self, guild_id: str, since: float) -> bool:
        """False while the mirror has yet to read the log."""
        async with self._gaps:
            has_caught_up = await self._mirror.catch_up(guild_id)
            async with self._context.db.transaction(guild_id) as tx:
                if set(_UNREAD) & set(await list_open_subjects(tx.conn, guild_id=guild_id)):
                    return False
                mirror = await get_mirror(tx.conn, guild_id=guild_id)
                is_current = has_caught_up and is_synced(await get_guild(tx.conn, guild_id))
            if (
                not (mirror and is_current)
                or mirror.is_stale
                or mirror.log_lacks_until > moment(since)
            ):
                await self._ask(guild_id, since)
                return True
            entries = await self._stored_if_any_is_new(guild_id, since)
        if entries:
            await self._feed.hand_in(guild_id, entries=entries)
        return True

    async def _stored_if_any_is_new(self, guild_id: str, since: float) -> list[AuditLogEntry]:
        """Judging costs calls to Discord, which a guild where all has been judged is spared."""
        async with self._context.db.connection() as conn:
            entries = await actors.stored_audit_entries(
                conn, guild_id, moment(since), utc_now() + NEAR
            )
            if not entries:
                return []
            judged = {action.id for action in await records.actions_since(conn, guild_id, since)}
            roles = (await journal.load_sections(conn, guild_id, ["role"])).get("role", {})
        has_news = any(
            entry.id not in judged
            and entry.actor_id != self._context.rest.bot_id
            and entry.integration_type is None
            and action_of(entry, GuildCache(guild_id, roles=roles))
            for entry in entries
        )
        return sorted(entries, key=lambda entry: int(entry.id)) if has_news else []

    async def _ask(self, guild_id: str, since: float) -> bool:
        """False if Umbra may not read the log."""
        context = self._context
        entries = await entries_since(context.rest, guild_id, since)
        if entries:
            await self._feed.hand_in(guild_id, entries=entries)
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
    return action.actor_id is None and action.kind not in ("reorder", JOIN)
