"""What containment has taken, from the moment of the call until an incident holds it."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

import msgspec
from msgspec.structs import replace
from redis import RedisError
from redis.asyncio import Redis

from umbra_contracts.base import Model
from umbra_contracts.incident import ContainmentAction

_NOTE_LIFE_S = 86_400


class Measure(Model):
    action: ContainmentAction
    bits: int = 0
    """The permissions taken from a role or an overwrite."""
    causes: tuple[str, ...] = ()
    """The suspect's grants that it takes back. Empty when it takes their own power."""

    @property
    def name(self) -> str:
        action = self.action
        return f"{action.kind}:{action.discord_user_id}:{action.target_ids}:{action.subject_id}"


class PendingMeasures:
    """A measure is stored in Redis as its call goes out, so a crash cannot lose what was taken."""

    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._measures: defaultdict[str, dict[str, Measure]] = defaultdict(dict)

    def remember(self, guild_id: str, measure: Measure, failure: str | None = None) -> Measure:
        """In this process alone. Gives the measure with its outcome."""
        action = replace(measure.action, succeeded=not failure, failure=failure)
        measure = self._measures[guild_id][measure.name] = replace(measure, action=action)
        return measure

    async def store(self, guild_id: str, measure: Measure) -> None:
        with suppress(RedisError):
            async with self._redis.pipeline(transaction=False) as pipeline:
                pipeline.hset(_key(guild_id), mapping={measure.name: msgspec.json.encode(measure)})
                pipeline.expire(_key(guild_id), _NOTE_LIFE_S)
                await pipeline.execute()

    async def unrecorded(
        self, guild_id: str, user_ids: Collection[str] | None = None
    ) -> list[Measure]:
        """Measures that no incident holds yet, also those of another replica or an earlier life."""
        stored: Any = []
        with suppress(RedisError):
            stored = await self._redis.hvals(_key(guild_id))
        noted = [msgspec.json.decode(note, type=Measure) for note in stored]
        measures = {each.name: each for each in noted} | self._measures.get(guild_id, {})
        return [
            m for m in measures.values() if user_ids is None or m.action.discord_user_id in user_ids
        ]

    async def mark_recorded(self, guild_id: str, measures: Sequence[Measure]) -> None:
        for measure in measures:
            self._measures[guild_id].pop(measure.name, None)
        if not self._measures[guild_id]:
            del self._measures[guild_id]
        if measures:
            with suppress(RedisError):
                await self._redis.hdel(_key(guild_id), *(each.name for each in measures))


def _key(guild_id: str) -> str:
    return f"umbra:antinuke:measures:{guild_id}"
