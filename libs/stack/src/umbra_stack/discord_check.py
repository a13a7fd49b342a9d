"""Asks Discord whether it accepts the token, and whether the one privileged intent is on."""

import aiohttp

from umbra_chassis.settings import StartupError
from umbra_discord.rest import USER_AGENT, bot_id_of
from umbra_discord.settings import DiscordSettings

_GUILD_MEMBERS_FLAGS = 1 << 14 | 1 << 15


async def check_discord(settings: DiscordSettings) -> str:
    """The application's name."""
    bot_id_of(settings.discord_token)
    headers = {"Authorization": f"Bot {settings.discord_token}", "User-Agent": USER_AGENT}
    try:
        async with aiohttp.request(
            "GET",
            f"{settings.discord_api_url}/oauth2/applications/@me",
            headers=headers,
            timeout=aiohttp.ClientTimeout(total=15),
        ) as response:
            if response.status == 401:
                raise StartupError(
                    "Discord refuses DISCORD_TOKEN. Reset the token on the application's Bot page."
                )
            response.raise_for_status()
            application = await response.json()
    except (aiohttp.ClientError, TimeoutError) as error:
        raise StartupError(
            f"Cannot reach Discord at {settings.discord_url} to check DISCORD_TOKEN "
            f"({type(error).__name__})."
        ) from None
    if not application.get("flags", 0) & _GUILD_MEMBERS_FLAGS:
        raise StartupError(
            "The privileged Server Members intent is off. "
            "Switch it on under Privileged Gateway Intents on the application's Bot page."
        )
    return str(application["name"])
