"""Events of the recovery service about rescue keys. None holds a key."""

from datetime import datetime

from umbra_contracts.base import Snowflake
from umbra_contracts.events.recovery import RecoveryEvent


class RescueKeyEvent(RecoveryEvent):
    owner_id: Snowflake
    """Whose key it is. They may have handed the guild over since."""


class RescueKeyCreated(RescueKeyEvent):
    """A rescue key was made."""

    replaces_one: bool = False


class RescueKeyRevoked(RescueKeyEvent):
    """A rescue key no longer works."""


class RescueKeyUsed(RescueKeyEvent):
    """`actor_id` gave the key, and can copy the guild's snapshots until `until`."""

    until: datetime
