"""What the operator can do about second factors. Users reach theirs through the public API."""

from uuid import UUID

from umbra_contracts.api.operation import Operation
from umbra_contracts.base import Empty, Model, Snowflake


class FactorHolder(Model):
    discord_user_id: Snowflake


class FactorsRemoved(Model):
    removed: int


class SecretRotation(Model):
    resealed: int
    unreadable: list[UUID]
    """Factors that no key in `UMBRA_ENCRYPTION_KEYS` opens."""


RESET_FACTORS = Operation(
    "gateway", "factors.reset", FactorHolder, FactorsRemoved, "Remove someone's factors at once"
)
ROTATE_SECRETS = Operation(
    "gateway", "factors.reseal", Empty, SecretRotation, "Encrypt secrets under the newest key", 600
)
