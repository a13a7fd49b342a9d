"""The gateway's settings."""

from typing import Annotated

import msgspec

from umbra_chassis.crypto import EncryptionKeys
from umbra_chassis.settings import DEFAULT_MESSAGE_DAYS, HttpUrl, MessageDays, ServiceUrl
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
    notification_retention_days: MessageDays = DEFAULT_MESSAGE_DAYS
    refund_days: Annotated[
        int,
        msgspec.Meta(
            ge=0, le=365, description="The refund page promises a full refund for so many days"
        ),
    ] = 0
    business_name: Annotated[str, msgspec.Meta(description="Who runs this Umbra")] = ""
    business_representative: Annotated[str, msgspec.Meta(description="Who represents it")] = ""
    business_number: Annotated[str, msgspec.Meta(description="Its registration number")] = ""
    business_mail_order_number: Annotated[
        str, msgspec.Meta(description="Its Korean mail-order registration number")
    ] = ""
    business_address: Annotated[str, msgspec.Meta(description="Its postal address")] = ""
    business_phone: Annotated[str, msgspec.Meta(description="Its phone number")] = ""
    business_host: Annotated[str, msgspec.Meta(description="Who hosts the data, and where")] = ""
    privacy_officer: Annotated[str, msgspec.Meta(description="Who answers for personal data")] = ""
    support_email: Annotated[
        str,
        msgspec.Meta(
            pattern=r"^[^@\s?]+@[^@\s?]+$", description="Where users write to the operator"
        ),
    ] = ""
    support_url: Annotated[HttpUrl, msgspec.Meta(description="A support server or site")] = ""


OPERATOR_DETAILS = [
    name
    for name in GatewaySettings.__struct_fields__
    if name.startswith(("business_", "privacy_", "support_"))
]
"""The settings that every page may show."""
