"""Gets the kinds that do not come with the guild, each in the cheapest way that its module allows.

Members come free in chunks over the gateway, and by REST when the bot cannot get them in time. A
kind whose listing is rationed across all guilds comes from the mirror while that is sure of it, and
background work takes only part of the ration, so that a user seldom waits for it. So does one
that each guild may list only now and then.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from redis import RedisError

from umbra_chassis.clock import moment, utc_now
from umbra_discord.errors import DiscordRefused, RateLimited
from umbra_discord.feed.client import BotClient
from umbra_discord.feed.event import partition_of
from umbra_discord.feed.reader import FeedReader
from umbra_discord.payloads import Guild, Listing
from umbra_recovery.context import Context
from umbra_recovery.generated.mirror import get_mirror
from umbra_recovery.structure.kinds.kind import Kind
from umbra_recovery.sync import actors, journal, rechecks

ONE_PAGE = 1000
_PAGES_AT_ONCE = 10
"""After these, REST gives a page a second."""
_SHORTEST_PATIENCE_S = 2
_BACKGROUND_SHARE = 0.5
_PACED_FOR_S = 60
_ASK_BOT_S = 1
_BRIEFLY_S = 1
_LONGEST_WAIT_S = 11


def seconds_by_rest(people: int) -> float:
    """How long REST takes to list so many people, and so how long chunks are worth waiting for."""
    return max(_SHORTEST_PATIENCE_S, people / ONE_PAGE - _PAGES_AT_ONCE)


@dataclass
class _Ration:
    """Background calls are paced from Discord's first refusal until they stop coming."""

    lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    next_at: float = 0
    paced_until: float = 0


class Listings:
    def __init__(self, context: Context, reader: FeedReader) -> None:
        self.bot = BotClient(context.runtime.redis)
        self._context = context
        self._reader = reader
        self._rations: defaultdict[str, _Ration] = defaultdict(_Ration)

    async def for_user(
        self, guild: Guild, kind: Kind[Any], *, after_writes: bool
    ) -> Listing[Any] | None:
        """Lists a kind for a waiting user.

        With `after_writes`, Discord is tried before the mirror.
        """
        if kind.shared_listing_limit is None and kind.listing_window_s is None:
            return await self._list(guild, kind, in_chunks=(guild.member_count or 0) >= ONE_PAGE)
        if await self._is_due_a_look(guild.id, kind) or after_writes:
            with suppress(RateLimited):
                return await self._ask(guild.id, kind, max_wait_s=0)
        if (mirrored := await self._mirrored(guild.id, kind)) is not None:
            return mirrored
        with suppress(RateLimited):
            return await self._ask(guild.id, kind, max_wait_s=_LONGEST_WAIT_S)
        return None

    async def for_mirror(
        self, guild: Guild, kind: Kind[Any], *, spared: Collection[str] = ()
    ) -> Listing[Any] | None:
        """Waits for no ration. The `spared` kinds are listed only if they have to be polled."""
        if kind.name in spared and not kind.is_polled(guild.settings):
            return None
        if kind.listing_window_s:
            with suppress(RateLimited):
                return await self.in_turn(guild.id, kind)
            return None
        if kind.shared_listing_limit is None:
            return await self._list(guild, kind, in_chunks=True)
        return await self._if_rationed(guild.id, kind)

    async def in_turn(self, guild_id: str, kind: Kind[Any]) -> Listing[Any]:
        """Lists by REST, and waits for a shared limit.

        A limit of the guild's raises `RateLimited`.
        """
        if kind.listing_window_s:
            return await self._ask(guild_id, kind, max_wait_s=_BRIEFLY_S)
        if kind.shared_listing_limit is None:
            return await self._ask(guild_id, kind)
        ration = self._rations[kind.name]
        async with ration.lock:
            while (listed := await self._if_rationed(guild_id, kind)) is None:  # noqa: ASYNC110
                await asyncio.sleep(ration.next_at - time.monotonic())
        return listed

    async def last_event_at(self, guild_id: str) -> float | None:
        """Asks the bot when the guild's last event came. It gives up soon, as a user waits."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_ASK_BOT_S):
                return await self.bot.last_event_at(guild_id)
        return None

    async def _list(self, guild: Guild, kind: Kind[Any], *, in_chunks: bool) -> Listing[Any]:
        if in_chunks and kind.comes_in_chunks:
            count = guild.member_count or 0
            if found := await self.bot.list_members(
                guild.id, patience_s=seconds_by_rest(count), urgent=count >= ONE_PAGE
            ):
                return found.members
        return await self._ask(guild.id, kind)

    async def _ask(self, guild_id: str, kind: Kind[Any], max_wait_s: float = 10) -> Listing[Any]:
        try:
            return await self._context.rest.send(kind.list_call(guild_id), max_wait_s=max_wait_s)
        except DiscordRefused as refusal:
            if refusal.code != kind.unset_code:
                raise
            return Listing({kind.name: kind.shape()})

    async def _is_due_a_look(self, guild_id: str, kind: Kind[Any]) -> bool:
        """Where the mirror has only the audit log to go by, Discord is asked once a window."""
        if kind.is_outdated_by_audit and kind.listing_window_s:
            key, life_s = f"umbra:listed:{kind.name}:{guild_id}", int(kind.listing_window_s)
            with suppress(RedisError):
                return bool(await self._context.runtime.redis.set(key, 1, nx=True, ex=life_s))
        return False

    async def _if_rationed(self, guild_id: str, kind: Kind[Any]) -> Listing[Any] | None:
        ration, now, limit = self._rations[kind.name], time.monotonic(), kind.shared_listing_limit
        assert limit is not None
        if now < ration.next_at:
            return None
        if now < ration.paced_until:
            ration.next_at = now + limit.seconds / limit.calls / _BACKGROUND_SHARE
            ration.paced_until = now + _PACED_FOR_S
        try:
            return await self._context.rest.send(kind.list_call(guild_id), max_wait_s=0)
        except RateLimited as refusal:
            ration.next_at = time.monotonic() + refusal.retry_after_s
            ration.paced_until = ration.next_at + _PACED_FOR_S
            return None

    async def _mirrored(self, guild_id: str, kind: Kind[Any]) -> Listing[Any] | None:
        """Lists from the mirror, but only if it has had every event and the audit log agrees."""
        last_event_at = await self.last_event_at(guild_id)
        if not (last_event_at and await self._reader.catch_up(partition_of(guild_id), _ASK_BOT_S)):
            return None
        async with self._context.db.transaction(guild_id) as tx:
            mirror = await get_mirror(tx.conn, guild_id=guild_id)
            if mirror is None or mirror.is_stale or mirror.heard_at < moment(last_event_at):
                return None
            if kind.name in await rechecks.kinds_in_doubt(tx.conn, guild_id):
                return None
            since, now = mirror.fetched_at, utc_now()
            told = await actors.stored_audit_entries(
                tx.conn, guild_id, since, now, kind.audit_types
            )
            # Where entries have it listed again, they have already put it in doubt.
            told = [] if kind.is_outdated_by_audit else [*filter(kind.action_in, told)]
            if await actors.without_changes(tx.conn, guild_id, told, counting_missed=True):
                await rechecks.add(
                    tx.conn, [guild_id], [kind.name], since, now, rechecks.Priority.ACTIVE
                )
                return None
            sections = await journal.load_sections(tx.conn, guild_id, (kind.name, "sight"))
        visibility = sections["sight"]["sight"]
        if kind.name in (*visibility.unknown_kinds, *visibility.incomplete_kinds):
            return None
        return Listing(sections.get(kind.name, {}))
