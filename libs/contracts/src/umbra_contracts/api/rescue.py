"""The recovery service: the key with which another Discord account reaches a guild's snapshots."""

from datetime import datetime, timedelta
from typing import Annotated

import msgspec

from umbra_contracts.api.operation import Operation
from umbra_contracts.api.snapshots import CopySource
from umbra_contracts.base import Empty, GuildRef, Model, Snowflake

FORMER_OWNERS_TIME = timedelta(days=30)
"""For this long after a transfer, the former owner can copy the snapshots of their time."""
RESCUERS_TIME = timedelta(days=7)
"""For this long after giving the key, an account can copy snapshots."""


class RescueKeyStatus(Model):
    created_at: datetime | None = None
    """None if the owner has no key."""
    last_used_at: datetime | None = None
    last_used_by: Snowflake | None = None


class NewRescueKey(Model):
    key: str
    """It is not stored, and cannot be shown again."""


class RescueKeyUse(GuildRef):
    """`guild_id` is the new server."""

    key: Annotated[str, msgspec.Meta(max_length=100)]


GET_RESCUE_KEY = Operation(
    "recovery", "rescue-key.get", GuildRef, RescueKeyStatus, "Whether the owner has a rescue key"
)
CREATE_RESCUE_KEY = Operation(
    "recovery",
    "rescue-key.create",
    GuildRef,
    NewRescueKey,
    "Make a rescue key, in place of any earlier one. Code: `proof_required`",
)
REVOKE_RESCUE_KEY = Operation(
    "recovery", "rescue-key.revoke", GuildRef, Empty, "Revoke it. Code: `proof_required`"
)
USE_RESCUE_KEY = Operation(
    "recovery",
    "rescue-key.use",
    RescueKeyUse,
    CopySource,
    "Open another guild's snapshots for copying. Codes: `wrong_rescue_key`, `too_many_rescue_keys`",
    60,
)
