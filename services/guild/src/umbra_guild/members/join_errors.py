"""Why Discord would not add a user to a guild."""

from typing import Literal

from umbra_discord.errors import Code, DiscordRefused

JoinError = Literal["banned", "cannot_join", "missing_permission", "bot_not_in_guild"]


def join_error_of(refusal: DiscordRefused) -> JoinError:
    if refusal.means_bot_is_absent:
        return "bot_not_in_guild"
    if refusal.code == Code.USER_BANNED:
        return "banned"
    return "missing_permission" if refusal.code == Code.MISSING_PERMISSIONS else "cannot_join"
