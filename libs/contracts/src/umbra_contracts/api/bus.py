"""Operations on the outbox and the dead letters, which every service with a database serves."""

from datetime import datetime
from uuid import UUID

from umbra_contracts.api.operation import Operation
from umbra_contracts.base import Empty, Model, Page


class ConsumerStatus(Model):
    producer: str
    position: int
    lag: int


class BusStatus(Model):
    published: int
    pending: int
    oldest_pending_s: float
    held: int
    """Events that wait for a retry, or behind one that does."""
    dead: int
    mean_attempts: float
    consumers: list[ConsumerStatus]


class DeadLetter(Model):
    event_id: UUID
    producer: str
    event_type: str
    ordering_key: str
    attempts: int
    last_error: str
    next_attempt_at: datetime | None
    """None once the event is dead."""
    waiting_behind: int


class DeadLetterQuery(Model):
    include_retrying: bool = False


class EventRef(Model):
    event_id: UUID


class Replay(Model):
    producer: str
    from_position: int = 1


class BusOperations:
    """Operator only."""

    def __init__(self, service: str) -> None:
        self.status = Operation(service, "bus.status", Empty, BusStatus, "Outbox and consumers")
        self.list_dead = Operation(
            service, "dead-letters.list", DeadLetterQuery, Page[DeadLetter], "Failed events"
        )
        self.retry = Operation(service, "dead-letters.retry", EventRef, Empty, "Try one again")
        self.discard = Operation(service, "dead-letters.discard", EventRef, Empty, "Give one up")
        self.replay = Operation(
            service, "bus.replay", Replay, Empty, "Read a producer's events again"
        )
