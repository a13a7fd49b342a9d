"""Who may do what in a guild, as Discord says now."""

from contextlib import suppress
from enum import IntEnum

from cachetools import TTLCache

from umbra_chassis.database import Database
from umbra_chassis.known_guilds import KnownGuild, bot_not_in_guild, get_guild
from umbra_contracts.base import Actor
from umbra_contracts.errors import Forbidden, Unavailable
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_discord.permissions import Permission, guild_permissions
from umbra_discord.rest import DiscordRest

_CACHE_LIFE_S = 60
_CACHE_SIZE = 10_000


class Standing(IntEnum):
    NONE = 0
    MANAGER = 1
    """Has Manage Server, or would but for the shield or a lockdown."""
    DELEGATE = 2
    """A member whom the owner has named, and who is no suspect."""
    OWNER = 3


_REFUSALS = {
    Standing.MANAGER: ("manager_only", "You need the Manage Server permission in this server."),
    Standing.DELEGATE: (
        "owner_or_delegate_only",
        "Only the server's owner or a delegate may do this.",
    ),
    Standing.OWNER: ("owner_only", "Only the server's owner may do this."),
}


def refuse_suspect(actor: Actor, guild: KnownGuild, standing: Standing) -> None:
    """For what a manager may do and a suspect may not. The owner is never locked out."""
    if standing < Standing.OWNER and actor.user_id in guild.suspect_ids:
        raise Forbidden(
            "You are a suspect in an incident. The owner must release you first.",
            code="suspect_refused",
        )


def require_known_owner(actor: Actor, guild: KnownGuild) -> str:
    """For someone whom Discord calls the owner. Gives the owner's id.

    Until the news of a transfer is here, what belongs to the former owner is not yet set aside.
    """
    if guild.owner_id is None or actor.user_id not in (None, guild.owner_id):
        raise Unavailable(
            "This server has only just changed owner. Try again in a moment.", code="owner_changing"
        )
    return guild.owner_id


class Access:
    def __init__(self, database: Database, rest: DiscordRest) -> None:
        self._database = database
        self._rest = rest
        self._cache: TTLCache[tuple[str, str, frozenset[str]], Standing | None] = TTLCache(
            _CACHE_SIZE, _CACHE_LIFE_S
        )

    async def require(
        self, actor: Actor, guild_id: str, needed: Standing = Standing.MANAGER
    ) -> KnownGuild:
        """Loads the guild from this service's `known_guilds`, then does `check`."""
        async with self._database.connection() as conn:
            guild = await get_guild(conn, guild_id)
        await self.check(actor, guild, needed)
        return guild

    async def check(self, actor: Actor, guild: KnownGuild, needed: Standing) -> Standing:
        """Whatever needs more than a manager is destructive, so Discord is asked afresh.

        Once the bot is out, Discord cannot be asked, and only the last known owner gets in.
        """
        if guild.profile is None:
            raise bot_not_in_guild(guild.guild_id)
        if actor.user_id is None:
            return Standing.OWNER
        standing = await self._standing(guild, actor.user_id, fresh=needed > Standing.MANAGER)
        if standing < needed:
            is_named = actor.user_id in guild.config.delegate_user_ids
            if needed == Standing.DELEGATE or (needed == Standing.MANAGER and is_named):
                refuse_suspect(actor, guild, standing)
            code, detail = _REFUSALS[needed]
            raise Forbidden(detail, code=code)
        return standing

    async def _standing(self, guild: KnownGuild, user_id: str, *, fresh: bool) -> Standing:
        try:
            if guild.status == "active":
                standing = await self._cached(guild, user_id, fresh)
                if standing is None:
                    return Standing.NONE
                if user_id in guild.config.delegate_user_ids and user_id not in guild.suspect_ids:
                    return max(standing, Standing.DELEGATE)
                return standing
        except DiscordRefused as refusal:
            if not refusal.means_bot_is_absent:
                raise
        if guild.owner_id == user_id:
            return Standing.OWNER
        raise bot_not_in_guild(guild.guild_id)

    async def _cached(self, guild: KnownGuild, user_id: str, fresh: bool) -> Standing | None:
        key = guild.guild_id, user_id, guild.manager_role_ids
        if not fresh:
            with suppress(KeyError):
                return self._cache[key]
        standing = self._cache[key] = await self._ask_discord(*key)
        return standing

    async def _ask_discord(
        self, guild_id: str, user_id: str, manager_role_ids: frozenset[str]
    ) -> Standing | None:
        """None for someone who is not a member."""
        guild = await self._rest.send(calls.get_guild(guild_id))
        if guild.settings.owner_id == user_id:
            return Standing.OWNER
        try:
            member = await self._rest.send(calls.get_member(guild_id, user_id))
        except DiscordRefused as refusal:
            if refusal.status == 404 and not refusal.means_bot_is_absent:
                return None
            raise
        manages = guild_permissions(guild_id, guild.roles, member.roles) & Permission.MANAGE_GUILD
        managed = not manager_role_ids.isdisjoint((guild_id, *member.roles))
        return Standing.MANAGER if manages or managed else Standing.NONE
