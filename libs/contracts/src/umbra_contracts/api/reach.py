"""The notification service: whether an alert would reach a guild's owner."""

from datetime import datetime
from typing import Literal

from umbra_contracts.api.operation import Operation
from umbra_contracts.base import GuildRef, Model, Snowflake
from umbra_contracts.restore import Named


class Arrival(Model):
    route: Literal["dm", "channel", "contact"]
    target_id: str
    """Of the owner, the channel or the outside contact."""
    name: str = ""
    outcome: Literal["arrived", "refused", "unanswered"]


class AlertTest(Model):
    sent_at: datetime
    arrivals: list[Arrival]


class Reach(Model):
    channel_id: Snowflake | None
    """The alert channel, as far as this service has heard."""
    channel_name: str
    channel_state: Literal["none", "gone", "public", "private"]
    """`gone` is also a channel in the bin. `private` is one that only staff can read."""
    test: AlertTest | None = None
    """The present owner's last. None also if it no longer shows where an alert would arrive."""


GET_REACH = Operation(
    "notification", "reach.get", GuildRef, Reach, "The alert channel, and the last test alert"
)
MAKE_ALERT_CHANNEL = Operation(
    "notification",
    "reach.make-channel",
    GuildRef,
    Named,
    "Make a private channel for alerts, or find the one that was made before",
    60,
)
SEND_TEST_ALERT = Operation(
    "notification",
    "reach.test",
    GuildRef,
    AlertTest,
    "Send a test alert to the owner's DMs, the alert channel and the outside contacts",
    90,
)
