"""The notification service: preferences and the dashboard's inbox."""

from datetime import datetime
from typing import Literal
from uuid import UUID

from umbra_contracts.api.operation import Operation
from umbra_contracts.base import Empty, Locale, Model, Page, PageSize, Snowflake

Category = Literal["account", "billing", "license", "restore"]
"""Anti-nuke alerts have no category, because they cannot be muted."""


class Preferences(Model):
    locale: Locale | None = None
    """None follows the language that Discord reports."""
    muted: list[Category] = []


class Notification(Model):
    id: UUID
    guild_id: Snowflake | None
    kind: str
    recipient_type: Literal["dm", "channel", "dashboard"]
    recipient_id: Snowflake | None
    state: Literal["pending", "sent", "failed", "suppressed"]
    urgent: bool
    title: str
    body: str
    """Plain text, in the acting user's language."""
    created_at: datetime


class NotificationQuery(Model):
    guild_id: Snowflake | None = None
    cursor: str | None = None
    limit: PageSize = 50


GET_PREFERENCES = Operation(
    "notification", "preferences.get", Empty, Preferences, "The acting user's preferences"
)
SET_PREFERENCES = Operation(
    "notification", "preferences.set", Preferences, Preferences, "Replace them"
)
NOTE_LOCALE = Operation(
    "notification", "locale.note", Empty, Empty, "Remember the acting user's Discord language"
)
LIST_NOTIFICATIONS = Operation(
    "notification",
    "notifications.list",
    NotificationQuery,
    Page[Notification],
    "Newest first: a user's dashboard inbox, or every delivery for the operator",
)
