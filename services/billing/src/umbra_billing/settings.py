"""The billing service's settings."""

from typing import Annotated

import msgspec

from umbra_chassis.crypto import EncryptionKeys
from umbra_chassis.settings import BillingEnabled, HttpUrl, Secret, StartupError, TossClientKey
from umbra_discord.settings import DiscordSettings


class BillingSettings(DiscordSettings):
    encryption_keys: EncryptionKeys
    billing_enabled: BillingEnabled = None
    toss_client_key: TossClientKey = ""
    toss_secret_key: Annotated[Secret, msgspec.Meta(description="Toss's secret key")] = ""
    toss_url: Annotated[HttpUrl, msgspec.Meta(description="Base of Toss's API, without /v1")] = (
        "https://api.tosspayments.com"
    )
    toss_timeout_s: Annotated[
        float, msgspec.Meta(gt=0, le=70, description="Longest wait for a charge or a refund")
    ] = 65

    def is_billing_on(self) -> bool:
        keys = (self.toss_secret_key, self.toss_client_key)
        enabled = any(keys) if self.billing_enabled is None else self.billing_enabled
        if enabled and not all(keys):
            raise StartupError(
                "Billing needs both TOSS_SECRET_KEY and TOSS_CLIENT_KEY. "
                "To run without it, set UMBRA_BILLING_ENABLED=false."
            )
        return enabled
