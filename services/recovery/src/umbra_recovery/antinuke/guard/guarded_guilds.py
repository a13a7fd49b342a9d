"""Keeps each guild in memory while something is being done in it, and drops the quiet ones."""

import asyncio
import time
from collections.abc import Collection, Iterable, Iterator

from umbra_contracts.guild_state import Channel
from umbra_discord.errors import DiscordRefused
from umbra_discord.feed.event import partition_of
from umbra_recovery.antinuke.guarded_guild import GuardedGuild, StoredState
from umbra_recovery.antinuke.judge.patterns import HOUR
from umbra_recovery.antinuke.judge.scores import Scores
from umbra_recovery.antinuke.read.guild_cache import GuildCache
from umbra_recovery.antinuke.read.origins import Origin, load_origins
from umbra_recovery.antinuke.record import records
from umbra_recovery.antinuke.switches import may_detect
from umbra_recovery.context import Context
from umbra_recovery.sync import journal

_STORED_STATE_LIFE_S = 0.5
"""Another replica may have taken in a change of settings. This one's are known at once."""


class GuardedGuilds:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._guilds: dict[str, GuardedGuild] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(self._guilds)

    def held(self, guild_id: str) -> GuardedGuild | None:
        return self._guilds.get(guild_id)

    def reread(self, guild_id: str) -> None:
        """The guild's settings, licence or incidents have changed."""
        if guarded := self._guilds.get(guild_id):
            guarded.changed_at = time.monotonic()

    def reread_origins(self, guild_id: str) -> None:
        if guarded := self._guilds.get(guild_id):
            guarded.lacks_links = True

    def forget(self, guild_ids: Iterable[str]) -> None:
        for guild_id in guild_ids:
            self._guilds.pop(guild_id, None)

    def forget_idle(self, partitions: Collection[int]) -> None:
        """Also those that another replica has taken over."""
        unused_since = time.monotonic() - HOUR
        for guild_id, guarded in list(self._guilds.items()):
            if guarded.stored.read_at < unused_since or partition_of(guild_id) not in partitions:
                del self._guilds[guild_id]

    async def get(self, guild_id: str, at: float, actor_id: str | None) -> GuardedGuild | None:
        """None if the guild has no anti-nuke in its plan, or Umbra is not in it."""
        guarded, context = self._guilds.get(guild_id), self._context
        if guarded and guarded.lacks_links and actor_id != context.rest.bot_id:
            guarded.lacks_links = False
            async with context.db.connection() as conn:
                guarded.origins |= await load_origins(conn, guild_id)
        if guarded and guarded.stored.watched_since is not None:
            outdated_at = max(guarded.changed_at, time.monotonic() - _STORED_STATE_LIFE_S)
            if guarded.stored.read_at > outdated_at:
                return guarded
        async with context.db.connection() as conn:
            stored = await StoredState.read(conn, guild_id)
            if not may_detect(stored.guild):
                self._guilds.pop(guild_id, None)
                return None
            since = stored.watched_since
            scores = guarded.scores if guarded and guarded.stored.watched_since == since else None
            if scores is None and since is not None:
                scores = Scores(await records.actions_to_score(conn, guild_id, since, at))
        if guarded is None:
            try:
                cache, (channels, origins) = await asyncio.gather(
                    GuildCache.fetch(context.rest, guild_id, None if since is None else actor_id),
                    self._read_mirror(guild_id),
                )
            except DiscordRefused as refusal:
                if refusal.means_bot_is_absent:
                    return None
                raise
            cache.channels = channels
            # A change of settings during the fetch would not have reached it.
            guarded = GuardedGuild(stored, cache, Scores(), origins, changed_at=time.monotonic())
            self._guilds[guild_id] = guarded
        guarded.scores = Scores() if scores is None else scores
        guarded.adopt(stored)
        return guarded

    async def _read_mirror(self, guild_id: str) -> tuple[dict[str, Channel], dict[str, Origin]]:
        async with self._context.db.connection() as conn:
            sections = await journal.load_sections(conn, guild_id, ["channel"])
            return sections.get("channel", {}), await load_origins(conn, guild_id)
