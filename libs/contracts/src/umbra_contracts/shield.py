"""The parts of the shield and of a lockdown that both events and the API speak of."""

from typing import Annotated, Literal

import msgspec

from umbra_contracts.base import Model, Snowflake
from umbra_contracts.guild_config import IdList

ShieldExtra = Literal[
    "ban", "kick", "manage_roles", "manage_messages", "manage_threads", "mention_everyone"
]


class BotException(Model):
    """A bot that keeps what the shield would take from it."""

    bot_id: Snowflake
    category_ids: IdList = []
    """It keeps it only inside these categories. Empty is everywhere."""


class ShieldOptions(Model):
    also: list[ShieldExtra] = []
    """Besides Administrator, Manage Channels, Manage Server, Manage Webhooks, and Manage
    Permissions in overwrites."""
    bots: Annotated[list[BotException], msgspec.Meta(max_length=100)] = []


class PowerChange(Model):
    """What a role, or one overwrite of a channel, loses and gains. Permissions go by name."""

    subject_id: Snowflake
    subject_name: str
    is_member: bool = False
    """The overwrite is one member's, and not a role's."""
    channel_id: Snowflake | None = None
    """None for the role's own permissions."""
    channel_name: str | None = None
    loses: list[str] = []
    gains: list[str] = []
    """For a role: what Administrator had given it, and the shield leaves it."""
    keeps: list[str] = []
    """For a role: all that it has afterwards."""
