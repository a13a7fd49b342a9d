"""Asks Discord whether it accepts the token, and whether the one privileged intent is on."""

from umbra_chassis.settings import StartupError
from umbra_discord import calls
from umbra_discord.payloads.application import Application
from umbra_discord.settings import DiscordSettings
from umbra_stack.direct_calls import CallFailed, send


class DiscordUnreachable(StartupError):
    """It says nothing about the token."""


async def check_discord(settings: DiscordSettings) -> str:
    """The application's name."""
    application = await check_application(settings)
    return application.name or application.id


async def check_application(settings: DiscordSettings) -> Application:
    try:
        application = await send(settings, calls.get_own_application())
    except CallFailed as failure:
        if failure.status == 401:
            raise StartupError(
                "Discord refuses DISCORD_TOKEN. Reset the token on the application's Bot page."
            ) from None
        # The route needs no permission, so a 403 can only be Cloudflare's.
        cause = "Cloudflare refuses the call" if failure.status == 403 else failure
        raise DiscordUnreachable(
            f"Cannot reach Discord at {settings.discord_url} to check DISCORD_TOKEN ({cause}). "
            "Try again in a moment."
        ) from None
    if application.has_members_intent is False:
        raise StartupError(
            "The privileged Server Members intent is off. "
            "Switch it on under Privileged Gateway Intents on the application's Bot page."
        )
    return application
