"""Events of the notification service."""

from umbra_contracts.base import Snowflake
from umbra_contracts.events.base import GuildEvent


class OwnerReachChanged(GuildEvent):
    """Discord has begun to refuse Umbra's DMs to the guild's owner, or takes them again."""

    producer = "notification"
    aggregate = ("guild", "guild_id")

    owner_id: Snowflake
    takes_dms: bool
