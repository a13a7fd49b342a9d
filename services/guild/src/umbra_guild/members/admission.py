"""Adds a user to a guild on their own authorisation."""

from typing import Any, Literal

from umbra_discord.errors import Code, DiscordRefused
from umbra_discord.rest import DiscordRest

Obstacle = Literal["banned", "cannot_join", "missing_permission", "bot_not_in_guild"]


async def add_member(
    rest: DiscordRest, guild_id: str, user_id: str, token: str, role_ids: list[str], reason: str
) -> dict[str, Any] | None:
    """The new member, or None for someone who was already in."""
    body = {"access_token": token, **({"roles": role_ids} if role_ids else {})}
    path = f"/guilds/{guild_id}/members/{user_id}"
    member: dict[str, Any] | None = await rest.request("PUT", path, body, reason=reason)
    return member


def obstacle_of(refusal: DiscordRefused) -> Obstacle:
    if refusal.means_bot_is_absent:
        return "bot_not_in_guild"
    if refusal.code == Code.USER_BANNED:
        return "banned"
    return "missing_permission" if refusal.code == Code.MISSING_PERMISSIONS else "cannot_join"
