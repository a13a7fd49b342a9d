"""Calls that wait for the owner's proof of a second factor, or else for 48 hours."""

from datetime import datetime, timedelta
from typing import Any, Literal
from uuid import UUID

from umbra_contracts.api.operation import Operation
from umbra_contracts.base import GuildRef, Model, Page, Snowflake
from umbra_contracts.errors import Problem

WAIT = timedelta(hours=48)
PROOF_REQUIRED = "proof_required"
"""The code of the refusal. Its `data` has `is_owner`. If the call now waits, it also has
`pending_id`, `due_at` and the `url` of the page that confirms it."""

PendingOutcome = Literal["done", "failed", "canceled", "superseded"]
"""`superseded`: the same call was made again, by someone who did not have to wait."""


class PendingAction(Model):
    id: UUID
    guild_id: Snowflake
    action: str
    """A code, such as `delete_snapshot`."""
    subject: str
    """What it is done to. It may be a user's text."""
    asked_by: Snowflake
    asked_at: datetime
    due_at: datetime
    status: Literal["waiting", "running", "done", "failed", "canceled", "superseded"]
    ended_at: datetime | None = None
    decided_by: Snowflake | None = None
    """Who confirmed, cancelled or superseded it."""
    problem: Problem | None = None
    """Why it failed."""
    reply: dict[str, Any] | None = None
    """What the call gave, once it is done. A crash may have lost it."""


class PendingRef(GuildRef):
    pending_id: UUID


class PendingOperations:
    """Each service keeps the calls that were made to it."""

    def __init__(self, service: str) -> None:
        self.list = Operation(
            service,
            "pending-actions.list",
            GuildRef,
            Page[PendingAction],
            "What waits, soonest first. Below a delegate, only the caller's own",
        )
        self.get = Operation(
            service,
            "pending-actions.get",
            PendingRef,
            PendingAction,
            "One, for a week after its end",
        )
        self.confirm = Operation(
            service,
            "pending-actions.confirm",
            PendingRef,
            PendingAction,
            "Run it now. Owner only. Codes: `proof_required`, `not_waiting`",
            330,
        )
        self.cancel = Operation(
            service,
            "pending-actions.cancel",
            PendingRef,
            PendingAction,
            "Cancel it. The owner, a delegate or whoever asked. Code: `not_waiting`",
        )


PENDING = {name: PendingOperations(name) for name in ("guild", "recovery", "notification")}
