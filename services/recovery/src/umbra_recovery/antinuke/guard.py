"""Reads the gateway feed, and hands each guild's actions to its detector.

An actor's first action fetches what containment would need. Between the deciding entry and the
containment call there are then only a look at the guild's settings and a note in Redis.
"""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field

from umbra_chassis.known_guilds import KnownGuild, get_guild, list_guilds
from umbra_contracts.entitlement import Feature
from umbra_discord.errors import DiscordRefused
from umbra_discord.feed.event import GatewayEvent, partition_of
from umbra_discord.feed.reader import FeedReader
from umbra_discord.rest import created_at_ms
from umbra_recovery.antinuke import records
from umbra_recovery.antinuke.actions import Action, Entry, dangerous_gain, read_entry
from umbra_recovery.antinuke.detector import MEMORY_S, Detector
from umbra_recovery.antinuke.records import Record
from umbra_recovery.antinuke.response import Response
from umbra_recovery.antinuke.view import GuildView
from umbra_recovery.context import Context
from umbra_recovery.generated import incidents as queries

_ENTRY = "GUILD_AUDIT_LOG_ENTRY_CREATE"
_DAMAGE = {
    "CHANNEL_DELETE": "channel_delete",
    "GUILD_ROLE_DELETE": "role_delete",
    "GUILD_BAN_ADD": "ban",
}
_FOLLOWED = (
    "GUILD_CREATE",
    "GUILD_UPDATE",
    "GUILD_ROLE_CREATE",
    "GUILD_ROLE_UPDATE",
    "GUILD_MEMBER_UPDATE",
    "GUILD_MEMBER_REMOVE",
)
_ASK_AFTER_S = 1
_GIVE_UP_AFTER_S = 5
_SWEEP_INTERVAL_S = 0.5
_AUDIT_PAGE = 100
_RECENT_INCIDENTS = 3


@dataclass
class _Watch:
    view: GuildView
    detector: Detector
    last_used: float = 0
    explained: set[str] = field(default_factory=set)


@dataclass
class _Turn:
    guild: KnownGuild
    watch: _Watch
    latest: list[Record]
    counted: list[Action] = field(default_factory=list)


class Guard:
    def __init__(self, context: Context, response: Response) -> None:
        self._context = context
        self._response = response
        self._watches: dict[str, _Watch] = {}
        self._unexplained: defaultdict[str, dict[str, Action]] = defaultdict(dict)
        self._locks: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        names = (_ENTRY, *_DAMAGE, *_FOLLOWED)
        self.reader = FeedReader(
            context.runtime.redis, "antinuke", names, self._on_events, self._on_gap
        )

    async def sweep(self) -> None:
        """Asks the audit log about damage whose entry has not come, and forgets quiet guilds."""
        while True:
            await asyncio.sleep(_SWEEP_INTERVAL_S)
            now, held = self._now(), self.reader.partitions
            for guild_id, damage in list(self._unexplained.items()):
                oldest = min((action.at for action in damage.values()), default=None)
                if oldest is None:
                    del self._unexplained[guild_id]
                elif oldest < now - _ASK_AFTER_S:
                    await self._catch_up(guild_id, oldest - _GIVE_UP_AFTER_S)
            for guild_id, watch in list(self._watches.items()):
                if watch.last_used < now - MEMORY_S or partition_of(guild_id) not in held:
                    del self._watches[guild_id]

    def _now(self) -> float:
        return self._context.clock().timestamp()

    async def _on_events(self, events: list[GatewayEvent]) -> None:
        by_guild = defaultdict(list)
        for event in events:
            if event.guild_id in self._watches or event.name not in _FOLLOWED:
                by_guild[event.guild_id].append(event)
        reads = (self._read(guild_id, batch) for guild_id, batch in by_guild.items())
        for outcome in await asyncio.gather(*reads, return_exceptions=True):
            if outcome is not None:
                raise outcome

    async def _read(self, guild_id: str, events: list[GatewayEvent]) -> None:
        if any(event.name == "GUILD_CREATE" for event in events):
            self._watches.pop(guild_id, None)
        if all(event.name in _FOLLOWED for event in events):
            for event in events:
                if watch := self._watches.get(guild_id):
                    watch.view.follow(event.name, event.data())
            return
        async with self._turn(guild_id) as turn:
            if turn is None:
                return
            for event in events:
                if event.name == _ENTRY:
                    await self._judge_entry(turn, event.data())
                    continue
                if event.name in _DAMAGE:
                    self._expect_entry(turn.watch, event)
                turn.watch.view.follow(event.name, event.data())

    async def _on_gap(self, partition: int) -> None:
        async with self._context.db.connection() as conn:
            guilds = [g for g in await list_guilds(conn) if partition_of(g.guild_id) == partition]
        for guild in guilds:
            self._watches.pop(guild.guild_id, None)
            if guild.config.antinuke_enabled and guild.status_since:
                since = max(guild.status_since.timestamp(), self._now() - MEMORY_S)
                await self._catch_up(guild.guild_id, since)

    async def _catch_up(self, guild_id: str, since: float) -> None:
        give_up_before = self._now() - _GIVE_UP_AFTER_S
        async with self._turn(guild_id) as turn:
            if turn is None:
                self._unexplained.pop(guild_id, None)
                return
            for entry in await self._audit_log(guild_id, since):
                await self._judge_entry(turn, entry)
            for action in list(self._unexplained[guild_id].values()):
                if action.at < give_up_before:
                    await self._judge(turn, action)
                    self._unexplained[guild_id].pop(action.id, None)

    async def _audit_log(self, guild_id: str, since: float) -> list[Entry]:
        """Oldest first. Empty when Umbra may not read it."""
        entries: list[Entry] = []
        after = max(0, int(since * 1000) - created_at_ms("0")) << 22
        with suppress(DiscordRefused):
            while len(entries) % _AUDIT_PAGE == 0:
                path = f"/guilds/{guild_id}/audit-logs"
                log = await self._context.rest.get(path, after=after, limit=_AUDIT_PAGE)
                if not log["audit_log_entries"]:
                    break
                entries += log["audit_log_entries"]
                after = int(entries[-1]["id"])
        return entries

    @asynccontextmanager
    async def _turn(self, guild_id: str) -> AsyncIterator[_Turn | None]:
        """Sole use of the guild's detector. What it counted is stored afterwards."""
        async with self._locks[guild_id]:
            turn = await self._begin(guild_id)
            try:
                yield turn
                if turn and turn.counted:
                    async with self._context.db.transaction() as tx:
                        for action in turn.counted:
                            await queries.save_antinuke_action(
                                tx.conn,
                                guild_id=guild_id,
                                id=action.id,
                                at=action.at,
                                action=action,
                            )
            except BaseException:
                # The batch comes again, and must then be judged afresh.
                self._watches.pop(guild_id, None)
                raise

    async def _begin(self, guild_id: str) -> _Turn | None:
        watch = self._watches.get(guild_id)
        async with self._context.db.connection() as conn:
            guild = await get_guild(conn, guild_id)
            if guild.status != "active" or not guild.allows(Feature.ANTINUKE_DETECT):
                self._watches.pop(guild_id, None)
                return None
            latest = await records.newest(conn, guild_id, _RECENT_INCIDENTS)
            since = self._now() - 2 * MEMORY_S
            past = [] if watch else await records.actions_since(conn, guild_id, since)
        if watch is None:
            try:
                view = await GuildView.fetch(self._context.rest, guild_id)
            except DiscordRefused as refusal:
                if refusal.means_bot_is_absent:
                    return None
                raise
            watch = self._watches[guild_id] = _Watch(view, Detector(past))
        watch.last_used = self._now()
        for record in latest:
            if record.released_at:
                watch.detector.forgive([*record.suspect_ids, None], record.released_at)
        return _Turn(guild, watch, latest)

    def _expect_entry(self, watch: _Watch, event: GatewayEvent) -> None:
        data, kind = event.data(), _DAMAGE[event.name]
        target_id = data.get("role_id") or data.get("id") or data["user"]["id"]
        key, role = f"{kind}:{target_id}", watch.view.roles.get(target_id)
        if key not in watch.explained and not (role and role.managed):
            action = Action(id=key, at=event.received_at, kind=kind, target_id=target_id)
            self._unexplained[event.guild_id].setdefault(key, action)

    async def _judge_entry(self, turn: _Turn, entry: Entry) -> None:
        rest, view = self._context.rest, turn.watch.view
        is_own = entry.get("user_id") == rest.bot_id
        wide_roles = []
        if not is_own:
            view.note_grants(entry, created_at_ms(entry["id"]) / 1000, turn.guild.config)
            if dangerous_gain(entry) and await view.is_widely_held(rest, entry["target_id"]):
                wide_roles.append(entry["target_id"])
        if action := read_entry(entry, wide_roles, view.admin_role_ids):
            key = f"{action.kind}:{action.target_id}"
            turn.watch.explained.add(key)
            self._unexplained[view.guild_id].pop(key, None)
            if not is_own:
                await self._judge(turn, action)

    async def _judge(self, turn: _Turn, action: Action) -> None:
        guild, view, detector = turn.guild, turn.watch.view, turn.watch.detector
        if action.id in detector:
            return
        turn.counted.append(action)
        hit = detector.observe(action, guild.config.antinuke_thresholds)
        if not guild.config.antinuke_enabled:
            return
        for user_id in {action.actor_id, *(hit.actor_ids if hit else ())}:
            if user_id:
                await view.member(self._context.rest, user_id)
        if hit:
            await self._response.respond(guild, view, detector, hit, action, turn.latest)
            async with self._context.db.connection() as conn:
                turn.latest = await records.newest(conn, guild.guild_id, _RECENT_INCIDENTS)
