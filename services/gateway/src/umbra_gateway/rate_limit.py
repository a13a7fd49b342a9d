"""A count of requests a minute, shared by the replicas through Redis."""

import asyncio

from litestar.exceptions import TooManyRequestsException
from redis.asyncio import Redis

from umbra_chassis.clock import Clock
from umbra_chassis.loops import OUTAGES


class RateLimit:
    def __init__(self, redis: Redis, clock: Clock, per_minute: int) -> None:
        self._redis = redis
        self._clock = clock
        self._per_minute = per_minute

    async def count(self, caller: str) -> None:
        minute, second = divmod(int(self._clock().timestamp()), 60)
        key = f"umbra:gateway:requests:{minute}:{caller}"
        try:
            async with asyncio.timeout(1), self._redis.pipeline() as pipeline:
                pipeline.incr(key)
                pipeline.expire(key, 120)
                made, _ = await pipeline.execute()
        except OUTAGES:
            # An owner must be able to restore while Redis is down.
            return
        if made > self._per_minute:
            raise TooManyRequestsException(
                f"The limit is {self._per_minute} requests a minute.",
                headers={"Retry-After": str(60 - second)},
            )
