"""The guild service's settings."""

from umbra_chassis.crypto import EncryptionKeys
from umbra_discord.settings import DiscordSettings


class GuildSettings(DiscordSettings):
    encryption_keys: EncryptionKeys
