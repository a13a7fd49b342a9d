"""Reads a guild from Discord, whole or in part."""

import asyncio
from collections.abc import Awaitable, Callable, Collection
from dataclasses import dataclass, field
from typing import Any

from umbra_chassis.known_guilds import bot_not_in_guild
from umbra_contracts.guild_state import GuildState
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_discord.payloads import Guild, Listing
from umbra_discord.payloads.structure import is_hidden
from umbra_discord.permissions import Permission, guild_permissions
from umbra_discord.rest import DiscordRest
from umbra_recovery.context import Context
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.kinds.kind import Kind
from umbra_recovery.structure.objects import VISIBILITY, Visibility
from umbra_recovery.sync import journal

Lister = Callable[[Guild, Kind[Any]], Awaitable[Listing[Any] | None]]
"""Gets a kind that does not come with the guild. None leaves it out of the fetch."""


@dataclass
class Fetched:
    guild_id: str
    sections: dict[str, Listing[Any] | None] = field(default_factory=dict)
    """By kind. None for one that the bot may not list."""
    hidden_channel_ids: tuple[str, ...] = ()

    @classmethod
    def of(cls, guild: Guild) -> "Fetched":
        """All that came with the guild. The gateway has a placeholder for each hidden channel."""
        fetched = cls(guild.id, {"settings": Listing(settings=guild.settings)})
        for kind in KINDS.values():
            if (listed := kind.listed_in(guild)) is not None:
                fetched.sections[kind.name] = listed
        if channels := fetched.sections.get("channel"):
            hidden = sorted(i for i, channel in channels.items() if is_hidden(channel))
            fetched.hidden_channel_ids = tuple(hidden)
            visible = Listing({i: channel for i, channel in channels.items() if i not in hidden})
            visible.is_whole = channels.is_whole
            fetched.sections["channel"] = visible
        return fetched

    @property
    def incomplete_kinds(self) -> tuple[str, ...]:
        listed = ((name, self.sections.get(name)) for name in KINDS)
        return tuple(name for name, each in listed if each is not None and not each.is_whole)

    def as_state(self) -> GuildState:
        parts: dict[str, Any] = {
            KINDS[name].section: listed[name] if KINDS[name].is_single else dict(listed)
            for name, listed in self.sections.items()
            if listed is not None
        }
        return GuildState(
            guild_id=self.guild_id,
            hidden_channel_ids=self.hidden_channel_ids,
            incomplete_kinds=self.incomplete_kinds,
            states_timeouts="members" in parts,
            **parts,
        )


async def fetch_guild(
    context: Context, guild_id: str, kinds: Collection[str], lister: Lister
) -> Fetched:
    """Those kinds, and all that come with the guild."""
    rest, guild = context.rest, await get_guild(context.rest, guild_id)
    fetched = Fetched.of(guild)

    async def add(kind: Kind[Any]) -> None:
        try:
            if kind.comes_with_guild:
                fetched.sections[kind.name] = await rest.send(kind.list_call(guild_id))
            elif (listed := await lister(guild, kind)) is not None:
                fetched.sections[kind.name] = listed
        except DiscordRefused as refusal:
            if not is_forbidden(refusal):
                raise
            fetched.sections[kind.name] = None

    wanted = [kind for kind in KINDS.values() if kind.comes_with_guild or kind.name in kinds]
    await asyncio.gather(*(add(kind) for kind in wanted if kind.name not in fetched.sections))
    if None in fetched.sections.values():
        # A kick meanwhile must not be taken for a missing permission.
        await get_guild(rest, guild_id)
    if fetched.sections["channel"] is None:
        raise bot_not_in_guild(guild_id)
    fetched.hidden_channel_ids = await _hidden_channels(context, guild, fetched)
    return fetched


async def get_guild(rest: DiscordRest, guild_id: str) -> Guild:
    try:
        return await rest.send(calls.get_guild(guild_id, with_counts=True))
    except DiscordRefused as refusal:
        if refusal.means_bot_is_absent:
            raise bot_not_in_guild(guild_id) from None
        raise


def is_forbidden(refusal: DiscordRefused) -> bool:
    return refusal.status in (403, 404)


async def _hidden_channels(context: Context, guild: Guild, fetched: Fetched) -> tuple[str, ...]:
    """REST leaves hidden channels out silently, so those known before are asked after."""
    rest = context.rest
    members = fetched.sections.get("member")
    bot = members.get(rest.bot_id) if members else None
    own_roles = [r.id for r in guild.roles.values() if r.tags.get("bot_id") == rest.bot_id]
    held = guild_permissions(guild.id, guild.roles, bot.roles if bot else own_roles)
    if held & Permission.ADMINISTRATOR:
        return ()
    async with context.db.connection() as conn:
        known = await journal.load(conn, guild.id, ("channel", "sight"))
    known_ids = {*known.pop(VISIBILITY, Visibility()).hidden_channel_ids, *(i for _, i in known)}
    missing = sorted(known_ids.difference(fetched.sections["channel"] or ()))
    return tuple([channel_id for channel_id in missing if await channel_exists(rest, channel_id)])


async def channel_exists(rest: DiscordRest, channel_id: str) -> bool:
    """Also true of a channel that Umbra may not view, which Discord's list leaves out."""
    try:
        await rest.send(calls.get_channel(channel_id))
    except DiscordRefused as refusal:
        return refusal.status != 404
    return True
