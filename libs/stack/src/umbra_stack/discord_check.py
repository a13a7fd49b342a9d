"""Asks Discord whether it accepts the token, and whether the one privileged intent is on."""

import aiohttp

from umbra_chassis.settings import StartupError
from umbra_discord import calls
from umbra_discord.payloads import load_json
from umbra_discord.payloads.application import Application
from umbra_discord.rest import USER_AGENT, bot_id_of
from umbra_discord.settings import DiscordSettings


async def check_discord(settings: DiscordSettings) -> str:
    """The application's name."""
    application = await check_application(settings)
    return application.name or application.id


async def check_application(settings: DiscordSettings) -> Application:
    application = await _fetch_application(settings)
    if application.has_members_intent is False:
        raise StartupError(
            "The privileged Server Members intent is off. "
            "Switch it on under Privileged Gateway Intents on the application's Bot page."
        )
    return application


async def _fetch_application(settings: DiscordSettings) -> Application:
    """Without `DiscordRest`, which needs a Redis that has yet to start."""
    bot_id_of(settings.discord_token)
    call = calls.get_own_application()
    try:
        async with aiohttp.request(
            call.method,
            settings.discord_api_url + call.path,
            headers={"Authorization": f"Bot {settings.discord_token}", "User-Agent": USER_AGENT},
            timeout=aiohttp.ClientTimeout(total=15),
        ) as response:
            if response.status == 401:
                raise StartupError(
                    "Discord refuses DISCORD_TOKEN. Reset the token on the application's Bot page."
                )
            if response.ok:
                return call.read(load_json(await response.read()))
            # The route needs no permission, so a 403 can only be Cloudflare's.
            is_blocked = response.status == 403
            cause = "Cloudflare refuses the call" if is_blocked else f"HTTP {response.status}"
    except (aiohttp.ClientError, TimeoutError) as error:
        cause = type(error).__name__
    except ValueError:
        cause = "an unreadable reply"
    raise StartupError(
        f"Cannot reach Discord at {settings.discord_url} to check DISCORD_TOKEN ({cause}). "
        "Try again in a moment."
    )
