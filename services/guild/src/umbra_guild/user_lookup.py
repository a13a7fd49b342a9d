"""Names for user ids, and ids for names. Nothing of it is stored."""

import asyncio

from cachetools import TTLCache

from umbra_contracts.api.guild import Choice, PeopleQuery
from umbra_contracts.base import Actor, Page
from umbra_discord import calls
from umbra_discord.access import Standing
from umbra_discord.errors import DiscordRefused
from umbra_discord.rest import DiscordRest
from umbra_guild.access import GuildAccess

_MATCHES_SHOWN = 10


class UserLookup:
    def __init__(self, rest: DiscordRest, access: GuildAccess) -> None:
        self._rest = rest
        self._access = access
        self._names: TTLCache[str, str | None] = TTLCache(maxsize=10_000, ttl=3600)

    async def find(self, query: PeopleQuery, actor: Actor) -> Page[Choice]:
        _, known, _ = await self._access.require(query.guild_id, actor, Standing.MANAGER)
        user_ids = list(dict.fromkeys(query.user_ids))
        names = dict(zip(user_ids, await asyncio.gather(*map(self._name, user_ids)), strict=True))
        if search := (query.search or "").strip():
            known.require_installed()
            found = await self._rest.send(
                calls.search_members(query.guild_id, search, _MATCHES_SHOWN)
            )
            names |= {member.id: member.username for member in found.values() if member.username}
        return Page(items=[Choice(id=id_, name=name) for id_, name in names.items() if name])

    async def _name(self, user_id: str) -> str | None:
        if user_id in self._names:
            return self._names.get(user_id)
        try:
            name = (await self._rest.send(calls.get_user(user_id))).username
        except DiscordRefused:
            name = None
        self._names[user_id] = name
        return name
