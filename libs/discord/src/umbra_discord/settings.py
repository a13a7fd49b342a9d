"""Settings of a service that talks to Discord."""

from typing import Annotated

import msgspec

from umbra_chassis.settings import HttpUrl, Secret, ServiceSettings, ServiceUrl


class DiscordSettings(ServiceSettings):
    discord_token: Annotated[Secret, msgspec.Meta(description="The bot's token")]
    discord_url: Annotated[
        HttpUrl, msgspec.Meta(description="Base of Discord's API and consent pages")
    ] = "https://discord.com"
    discord_cdn_url: Annotated[HttpUrl, msgspec.Meta(description="Base of Discord's images")] = (
        "https://cdn.discordapp.com"
    )
    discord_client_secret: Annotated[
        Secret, msgspec.Meta(description="OAuth2 secret. Without it, login and web join are off")
    ] = ""
    discord_requests_per_second: Annotated[
        int, msgspec.Meta(ge=10, description="The bot's global limit, shared by all services")
    ] = 50

    @property
    def discord_api_url(self) -> str:
        return f"{self.discord_url}/api/v10"


class EdgeSettings(DiscordSettings):
    """Of the bot and the gateway, which call the domain services."""

    guild_url: ServiceUrl = ""
    licensing_url: ServiceUrl = ""
    billing_url: ServiceUrl = ""
    recovery_url: ServiceUrl = ""
    notification_url: ServiceUrl = ""
