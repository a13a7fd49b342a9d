"""What every event has, and the envelope it travels in."""

from datetime import datetime
from typing import ClassVar
from uuid import UUID

import msgspec

from umbra_contracts.base import Model, Snowflake


def user_key(discord_user_id: str) -> str:
    """What orders a user's events, and so the lock for their data."""
    return f"user:{discord_user_id}"


class Event(Model):
    """A fact, named in the past tense. Guilds and users are named by their Discord ids."""

    producer: ClassVar[str]
    other_producers: ClassVar[tuple[str, ...]] = ()
    """For an event that several services send."""
    aggregate: ClassVar[tuple[str, str]]
    """The kind of thing the event is about, and the field that holds its id."""

    actor_id: Snowflake | None = None
    """The user who caused it. None for the operator and for Umbra itself."""

    @classmethod
    def producers(cls) -> tuple[str, ...]:
        return (cls.producer, *cls.other_producers)

    @property
    def ordering_key(self) -> str:
        """One producer's events that share this key arrive in order."""
        raise NotImplementedError

    def to_envelope(
        self, event_id: UUID, producer: str, occurred_at: datetime, traceparent: str | None = None
    ) -> "Envelope":
        aggregate_type, id_field = self.aggregate
        return Envelope(
            id=event_id,
            producer=producer,
            event_type=type(self).__name__,
            ordering_key=self.ordering_key,
            aggregate_type=aggregate_type,
            aggregate_id=str(getattr(self, id_field)),
            occurred_at=occurred_at,
            traceparent=traceparent,
            payload=msgspec.Raw(msgspec.json.encode(self)),
        )


class GuildEvent(Event):
    guild_id: Snowflake

    @property
    def ordering_key(self) -> str:
        return self.guild_id


class UserEvent(Event):
    discord_user_id: Snowflake

    @property
    def ordering_key(self) -> str:
        return user_key(self.discord_user_id)


class Envelope(Model):
    id: UUID
    producer: str
    event_type: str
    ordering_key: str
    aggregate_type: str
    aggregate_id: str
    occurred_at: datetime
    traceparent: str | None = None
    payload: msgspec.Raw
