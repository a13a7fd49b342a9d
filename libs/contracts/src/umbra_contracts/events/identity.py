"""Events of the gateway, which owns users and logins."""

from datetime import datetime
from typing import Literal
from uuid import UUID

from umbra_contracts.base import Locale
from umbra_contracts.events.base import UserEvent

FactorChange = Literal["added", "removed", "reset_asked", "reset_canceled", "reset"]


class IdentityEvent(UserEvent):
    producer = "gateway"
    aggregate = ("user", "user_id")

    user_id: UUID
    locale: Locale = "en"


class UserRegistered(IdentityEvent):
    """Someone logged in for the first time."""


class UserSessionCreated(IdentityEvent):
    """Someone logged in."""

    session_id: UUID
    """The row's id, not the cookie's secret."""


class SecondFactorsChanged(UserEvent):
    """Someone confirmed or removed a second factor, or asked for a reset without a proof."""

    producer = "gateway"
    aggregate = ("user", "discord_user_id")

    factor_ids: list[UUID]
    """All that they have now."""
    change: FactorChange
    reset_at: datetime | None = None
    """When a reset that is waiting will remove them all."""


class UserErased(UserEvent):
    """Someone deleted their data. Payment and audit records outlast this."""

    producer = "gateway"
    aggregate = ("user", "user_id")

    user_id: UUID
