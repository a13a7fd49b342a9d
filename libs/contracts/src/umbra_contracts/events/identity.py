"""Events of the gateway, which owns users and logins."""

from uuid import UUID

from umbra_contracts.base import Locale
from umbra_contracts.events.base import UserEvent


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


class UserErased(UserEvent):
    """Someone deleted their data. Payment and audit records outlast this."""

    producer = "gateway"
    aggregate = ("user", "user_id")

    user_id: UUID
