"""The notification service's settings."""

from typing import Annotated, Literal

import msgspec

from umbra_chassis.crypto import EncryptionKeys
from umbra_chassis.settings import DEFAULT_MESSAGE_DAYS, MessageDays, Secret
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
    notification_retention_days: MessageDays = DEFAULT_MESSAGE_DAYS
    encryption_keys: EncryptionKeys = ""
    smtp_host: Annotated[
        str, msgspec.Meta(description="The mail server. Without it, owners can add no address")
    ] = ""
    smtp_port: Annotated[
        int,
        msgspec.Meta(
            ge=0, le=65535, description="Its port. 0 is 587 for starttls, 465 for tls, else 25"
        ),
    ] = 0
    smtp_security: Annotated[
        Literal["starttls", "tls", "none"],
        msgspec.Meta(description="starttls, tls, or none for a relay on a private network"),
    ] = "starttls"
    smtp_username: Annotated[str, msgspec.Meta(description="The login, if it needs one")] = ""
    smtp_password: Annotated[Secret, msgspec.Meta(description="That login's password")] = ""
    smtp_from: Annotated[str, msgspec.Meta(description="The address that e-mail comes from")] = ""
