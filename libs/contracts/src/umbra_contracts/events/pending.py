"""Events about calls that wait for the owner's proof. Each service announces its own."""

from datetime import datetime
from uuid import UUID

from umbra_contracts.api.pending import PENDING, PendingOutcome
from umbra_contracts.base import Snowflake
from umbra_contracts.events.base import GuildEvent


class PendingActionEvent(GuildEvent):
    producer = "guild"
    other_producers = tuple(name for name in PENDING if name != "guild")
    aggregate = ("pending_action", "pending_id")

    pending_id: UUID
    action: str
    subject: str = ""
    asked_by: Snowflake
    due_at: datetime


class PendingActionAsked(PendingActionEvent):
    """Someone asked, without the owner's proof, for what needs one. It happens at `due_at`."""


class PendingActionEnded(PendingActionEvent):
    """It ran, failed or was cancelled. `actor_id` decided so, unless its time had come."""

    outcome: PendingOutcome
    error: str | None = None
