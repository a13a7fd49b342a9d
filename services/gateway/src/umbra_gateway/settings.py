"""The gateway's settings."""

from typing import Annotated

import msgspec

from umbra_chassis.crypto import EncryptionKeys
from umbra_chassis.settings import HttpUrl, ServiceUrl
from umbra_discord.settings import EdgeSettings


class GatewaySettings(EdgeSettings):
    audit_url: ServiceUrl = ""
    # Optional, so that a gateway that was deployed without them still starts.
    encryption_keys: EncryptionKeys = ""
    toss_sdk_url: Annotated[
        HttpUrl, msgspec.Meta(description="The script that opens Toss's card window")
    ] = "https://js.tosspayments.com/v2/standard"
    session_days: Annotated[
        int, msgspec.Meta(ge=1, le=365, description="How long a dashboard login lasts")
    ] = 7
    requests_per_minute: Annotated[
        int,
        msgspec.Meta(
            ge=1, description="For each user, login with a second factor, or address before login"
        ),
    ] = 6000
    panel_timeout_s: Annotated[
        float, msgspec.Meta(gt=0, description="How long a page waits for one of its panels")
    ] = 8
