"""The licensing service's settings."""

from umbra_chassis.settings import BillingEnabled, TossClientKey
from umbra_discord.settings import DiscordSettings


class LicensingSettings(DiscordSettings):
    billing_enabled: BillingEnabled = None
    toss_client_key: TossClientKey = ""

    def is_billing_on(self) -> bool:
        return bool(self.toss_client_key) if self.billing_enabled is None else self.billing_enabled
