"""Reads a whole guild from Discord."""

import asyncio
from collections.abc import Collection
from typing import Any

from msgspec.structs import replace

from umbra_chassis.known_guilds import bot_not_in_guild
from umbra_contracts.guild_state import GuildState
from umbra_discord.errors import DiscordRefused
from umbra_discord.permissions import Permission, guild_permissions
from umbra_discord.rest import DiscordRest
from umbra_recovery.structure.objects import from_payload


def _by_id(kind: str, payloads: list[Any] | None) -> Any:
    if payloads is None:
        return None
    return {item.id: item for item in (from_payload(kind, each) for each in payloads)}


async def fetch_state(
    rest: DiscordRest, guild_id: str, known_ids: Collection[str], *, with_people: bool = True
) -> GuildState:
    """Discord leaves hidden channels out silently, so those known before are asked after."""
    base = f"/guilds/{guild_id}"

    async def if_allowed(path: str, *, paged: bool = False) -> list[Any] | None:
        if paged and not with_people:
            return None
        try:
            if paged:
                return [each async for each in rest.each_user(base + path)]
            return list(await rest.get(base + path))
        except DiscordRefused as refusal:
            if refusal.status in (403, 404):
                return None
            raise

    async def get_guild() -> Any:
        try:
            return await rest.get(base)
        except DiscordRefused as refusal:
            if refusal.means_bot_is_absent:
                raise bot_not_in_guild(guild_id) from None
            raise

    members, bans, rules, channels, guild = await asyncio.gather(
        if_allowed("/members", paged=True),
        if_allowed("/bans", paged=True),
        if_allowed("/auto-moderation/rules"),
        if_allowed("/channels"),
        get_guild(),
    )
    if rules is None or (with_people and None in (members, bans)):
        # A kick meanwhile must not be taken for a missing permission.
        guild = await get_guild()
    if channels is None:
        raise bot_not_in_guild(guild_id)
    state = GuildState(
        guild_id=guild_id,
        settings=from_payload("settings", guild),
        roles=_by_id("role", guild["roles"]),
        channels=_by_id("channel", channels),
        emojis=_by_id("emoji", guild["emojis"]),
        stickers=_by_id("sticker", guild.get("stickers")),
        automod_rules=_by_id("automod_rule", rules),
        members=_by_id("member", members),
        bans=_by_id("ban", bans),
    )
    bot = (state.members or {}).get(rest.bot_id)
    own_roles = [r.id for r in state.roles.values() if r.tags.get("bot_id") == rest.bot_id]
    held = guild_permissions(guild_id, state.roles, bot.roles if bot else own_roles)
    if held & Permission.ADMINISTRATOR:
        return state
    missing = sorted(set(known_ids) - state.channels.keys())
    return replace(state, hidden_channel_ids=tuple([i for i in missing if await _exists(rest, i)]))


async def _exists(rest: DiscordRest, channel_id: str) -> bool:
    try:
        await rest.get(f"/channels/{channel_id}")
    except DiscordRefused as refusal:
        return refusal.status != 404
    return True
