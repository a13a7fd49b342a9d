"""The notification service: preferences and the dashboard's inbox."""

from datetime import datetime
from typing import Annotated, Literal
from uuid import UUID

import msgspec

from umbra_contracts.api.operation import Operation
from umbra_contracts.base import Empty, Locale, Model, Page, PageSize, Snowflake

Category = Literal["account", "billing", "license", "restore", "notice"]
"""Attack alerts have no category, because they cannot be muted."""
RecipientType = Literal["dm", "channel", "dashboard", "webhook", "email"]
State = Literal["pending", "sent", "failed", "suppressed"]


class Preferences(Model):
    locale: Locale | None = None
    """None follows the language that Discord reports."""
    muted: list[Category] = []


class TimeZone(Model):
    name: Annotated[str, msgspec.Meta(max_length=100)] | None = None
    """Such as `Asia/Seoul` or `UTC+09:00`. None is unknown."""


class TimeZoneChange(TimeZone):
    from_browser: bool = False
    """The browser's zone counts only while the user has chosen none."""


class Notification(Model):
    id: UUID
    guild_id: Snowflake | None
    kind: str
    recipient_type: RecipientType
    recipient_id: Snowflake | None
    state: State
    urgent: bool
    title: str
    body: str
    """Plain text, in the acting user's language."""
    created_at: datetime
    attempts: int = 0
    reason: str | None = None
    """Why it waits, failed or was suppressed."""


class NotificationQuery(Model):
    guild_id: Snowflake | None = None
    cursor: str | None = None
    limit: PageSize = 50
    state: State | None = None


class Retry(Model):
    notification_id: UUID | None = None
    """None is every failed one."""


class Retried(Model):
    count: int


GET_PREFERENCES = Operation(
    "notification", "preferences.get", Empty, Preferences, "The acting user's preferences"
)
SET_PREFERENCES = Operation(
    "notification", "preferences.set", Preferences, Preferences, "Replace them"
)
GET_TIME_ZONE = Operation(
    "notification", "time-zone.get", Empty, TimeZone, "The zone of the times that the user types"
)
SET_TIME_ZONE = Operation(
    "notification", "time-zone.set", TimeZoneChange, TimeZone, "Choose it, or follow the browser"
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
RETRY_NOTIFICATIONS = Operation(
    "notification", "notifications.retry", Retry, Retried, "Queue failed messages again"
)
OBJECT_TO_RESET = Operation(
    "notification",
    "factor-reset.object",
    Empty,
    Empty,
    "Have the gateway cancel a reset of the caller's second factors, if one is waiting",
)
