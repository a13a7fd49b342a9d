"""What Umbra has learnt of Discord's limits, for estimates. Calls are paced by `rate_limits`."""

from contextlib import suppress
from typing import Any, NamedTuple

import msgspec
from redis import RedisError
from redis.asyncio import Redis

_KEY = "umbra:discord:limits"
_RECENT_SHARE = 0.2


class Limit(NamedTuple):
    calls: int
    seconds: float


_GUILD, _CHANNEL = "/guilds/{id}", "/channels/{id}"
_UNTIL_LEARNT: dict[str, Limit | None] = {
    f"PATCH {_GUILD}/members/{{id}}": Limit(10, 10),
    f"PUT {_GUILD}/members/{{id}}/roles/{{id}}": Limit(10, 10),
    f"GET {_GUILD}/members/{{id}}": Limit(5, 1),
    f"PATCH {_GUILD}/roles/{{id}}": Limit(1000, 86_400),
    f"POST {_GUILD}/emojis": Limit(50, 3600),
    f"POST {_GUILD}/stickers": Limit(50, 3600),
    f"POST {_GUILD}/scheduled-events": Limit(5, 60),
    f"POST {_CHANNEL}/invites": Limit(5, 15),
    f"PATCH {_CHANNEL}": Limit(5, 15),
    f"PUT {_CHANNEL}/permissions/{{id}}": Limit(10, 15),
    f"DELETE {_CHANNEL}/permissions/{{id}}": Limit(10, 15),
    f"DELETE {_CHANNEL}": None,
    **{f"{method} {_GUILD}/bans/{{id}}": None for method in ("PUT", "DELETE")},
    f"POST {_GUILD}/auto-moderation/rules": Limit(5, 30),
    f"DELETE {_GUILD}/auto-moderation/rules/{{id}}": Limit(5, 30),
    **{
        f"{method} {_GUILD}/{things}/{{id}}": Limit(10, 20)
        for method in ("PATCH", "DELETE")
        for things in ("emojis", "stickers")
    },
}
"""What library authors have measured. Discord publishes none, and changes them without notice."""
_UNMEASURED = Limit(10, 2)


class KnownLimits:
    """By route. They are shared through Redis, since a preview and its restore may run apart."""

    def __init__(self, redis: Redis) -> None:
        self.round_trip_s = 0.1
        """How long a call has taken of late."""
        self._redis = redis
        self._has_timed_a_call = False
        self._learnt: dict[str, Limit | None] = {}
        self._unshared: set[str] = set()

    def of(self, route_name: str) -> Limit | None:
        """None for a route with no limit but the global one."""
        return self._learnt.get(route_name, _UNTIL_LEARNT.get(route_name, _UNMEASURED))

    def learn(self, route_name: str, limit: Limit | None) -> None:
        if route_name not in self._learnt or self._learnt[route_name] != limit:
            self._learnt[route_name] = limit
            self._unshared.add(route_name)

    def time_call(self, seconds: float) -> None:
        share = _RECENT_SHARE if self._has_timed_a_call else 1
        self.round_trip_s += share * (seconds - self.round_trip_s)
        self._has_timed_a_call = True

    async def exchange(self) -> None:
        """Tells the other processes what this one has learnt, and hears what they have."""
        with suppress(RedisError):
            if news := {name: msgspec.json.encode(self._learnt[name]) for name in self._unshared}:
                await self._redis.hset(_KEY, mapping=news)  # type: ignore[arg-type]
                self._unshared -= news.keys()
            shared: Any = await self._redis.hgetall(_KEY)
            for name, limit in shared.items():
                if name.decode() not in self._unshared:
                    self._learnt[name.decode()] = msgspec.json.decode(limit, type=Limit | None)
