"""The notification service's settings."""

from typing import Annotated

import msgspec

from umbra_discord.settings import DiscordSettings

_ID = r"^[0-9]{1,20}$"


class NotificationSettings(DiscordSettings):
    operator_user_id: Annotated[
        str,
        msgspec.Meta(pattern=_ID, description="Discord user who gets a DM about billing faults"),
    ] = ""
    operator_channel_id: Annotated[
        str,
        msgspec.Meta(pattern=_ID, description="Discord channel where billing faults are posted"),
    ] = ""
    notification_retention_days: Annotated[
        int, msgspec.Meta(ge=1, le=3650, description="How long sent and failed messages are kept")
    ] = 90
