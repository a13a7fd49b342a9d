"""Keeps a watch for each guild in which something is being done, and drops the quiet ones."""

import asyncio
import time
from collections.abc import Collection, Iterable, Iterator

from umbra_contracts.guild_state import Channel
from umbra_discord.errors import DiscordRefused
from umbra_discord.feed.event import partition_of
from umbra_recovery.antinuke.judge.patterns import HOUR
from umbra_recovery.antinuke.judge.scores import Scores
from umbra_recovery.antinuke.read.origins import Origin, load_origins
from umbra_recovery.antinuke.read.view import GuildView
from umbra_recovery.antinuke.record import records
from umbra_recovery.antinuke.watch import Standing, Watch, may_detect
from umbra_recovery.context import Context
from umbra_recovery.sync import journal

_STANDING_LIFE_S = 0.5
"""Another replica may have taken in a change of settings. This one's are known at once."""


class Watches:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._watches: dict[str, Watch] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(self._watches)

    def held(self, guild_id: str) -> Watch | None:
        return self._watches.get(guild_id)

    def reread(self, guild_id: str) -> None:
        """The guild's settings, licence or incidents have changed."""
        if watch := self._watches.get(guild_id):
            watch.changed_at = time.monotonic()

    def reread_origins(self, guild_id: str) -> None:
        if watch := self._watches.get(guild_id):
            watch.lacks_links = True

    def forget(self, guild_ids: Iterable[str]) -> None:
        for guild_id in guild_ids:
            self._watches.pop(guild_id, None)

    def forget_idle(self, partitions: Collection[int]) -> None:
        """Also those that another replica has taken over."""
        unused_since = time.monotonic() - HOUR
        for guild_id, watch in list(self._watches.items()):
            if watch.standing.read_at < unused_since or partition_of(guild_id) not in partitions:
                del self._watches[guild_id]

    async def get(self, guild_id: str, at: float, actor_id: str | None) -> Watch | None:
        """None if the guild has no anti-nuke in its plan, or Umbra is not in it."""
        watch, context = self._watches.get(guild_id), self._context
        if watch and watch.lacks_links and actor_id != context.rest.bot_id:
            watch.lacks_links = False
            async with context.db.connection() as conn:
                watch.origins |= await load_origins(conn, guild_id)
        if watch and watch.standing.watched_since is not None:
            outdated_at = max(watch.changed_at, time.monotonic() - _STANDING_LIFE_S)
            if watch.standing.read_at > outdated_at:
                return watch
        async with context.db.connection() as conn:
            standing = await Standing.read(conn, guild_id)
            if not may_detect(standing.guild):
                self._watches.pop(guild_id, None)
                return None
            since = standing.watched_since
            scores = watch.scores if watch and watch.standing.watched_since == since else None
            if scores is None and since is not None:
                scores = Scores(await records.actions_to_score(conn, guild_id, since, at))
        if watch is None:
            try:
                view, (channels, origins) = await asyncio.gather(
                    GuildView.fetch(context.rest, guild_id, None if since is None else actor_id),
                    self._read_mirror(guild_id),
                )
            except DiscordRefused as refusal:
                if refusal.means_bot_is_absent:
                    return None
                raise
            view.channels = channels
            # A change of settings during the fetch would not have reached this watch.
            watch = Watch(standing, view, Scores(), origins, changed_at=time.monotonic())
            self._watches[guild_id] = watch
        watch.scores = Scores() if scores is None else scores
        watch.adopt(standing)
        return watch

    async def _read_mirror(self, guild_id: str) -> tuple[dict[str, Channel], dict[str, Origin]]:
        async with self._context.db.connection() as conn:
            sections = await journal.load_sections(conn, guild_id, ["channel"])
            return sections.get("channel", {}), await load_origins(conn, guild_id)
