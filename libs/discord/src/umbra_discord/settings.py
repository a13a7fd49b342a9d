"""Settings of a service that talks to Discord."""

from typing import Annotated

import msgspec

from umbra_chassis.settings import HttpUrl, Secret, ServiceSettings, ServiceUrl
from umbra_discord.words import NO_LINK, Written

_CDN_URL, _MEDIA_URL = "https://cdn.discordapp.com", "https://media.discordapp.net"


class DiscordSettings(ServiceSettings):
    discord_token: Annotated[Secret, msgspec.Meta(description="The bot's token")]
    discord_url: Annotated[
        HttpUrl, msgspec.Meta(description="Base of Discord's API and consent pages")
    ] = "https://discord.com"
    discord_cdn_url: Annotated[HttpUrl, msgspec.Meta(description="Base of Discord's images")] = (
        _CDN_URL
    )
    discord_media_url: Annotated[
        HttpUrl, msgspec.Meta(description="Base of Discord's GIF stickers")
    ] = _MEDIA_URL
    discord_client_secret: Annotated[
        Secret, msgspec.Meta(description="OAuth2 secret. Without it, login and join links are off")
    ] = ""
    discord_requests_per_second: Annotated[
        int, msgspec.Meta(ge=10, description="The bot's global limit, shared by all services")
    ] = 50
    dashboard_links: Annotated[
        bool, msgspec.Meta(description="Whether messages link to the dashboard and the join page")
    ] = True

    def link(self, path: str) -> Written:
        """To one of the gateway's pages, for a phrase's `{url}`."""
        return Written(f"{self.public_url}/{path}") if self.dashboard_links else NO_LINK

    @property
    def discord_api_url(self) -> str:
        return f"{self.discord_url}/api/v10"

    @property
    def media_url(self) -> str:
        """Whoever points the CDN elsewhere does not want Discord's own media host called."""
        is_half_moved = self.discord_cdn_url != _CDN_URL and self.discord_media_url == _MEDIA_URL
        return self.discord_cdn_url if is_half_moved else self.discord_media_url


class EdgeSettings(DiscordSettings):
    """Of the bot and the gateway, which call the domain services."""

    guild_url: ServiceUrl = ""
    licensing_url: ServiceUrl = ""
    billing_url: ServiceUrl = ""
    recovery_url: ServiceUrl = ""
    notification_url: ServiceUrl = ""
