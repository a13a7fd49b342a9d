"""Fixed-window counters, for route buckets, the global limit and the special rations."""

import hashlib
import time
from collections.abc import Hashable
from functools import cache

from msgspec import Struct

_SWEEP_EVERY = 50_000


class Bucket(Struct, frozen=True):
    name: str
    limit: int
    seconds: float


class Window(Struct, gc=False):
    resets_at: float
    used: int = 0


class Limiter:
    def __init__(self) -> None:
        self.clock_offset = 0.0
        self._windows: dict[tuple[str, Hashable], Window] = {}
        self._opened = 0

    def now(self) -> float:
        return time.time() + self.clock_offset

    def take(self, bucket: Bucket, key: Hashable) -> float:
        """Spend one use and give 0, or give the seconds until there is one to spend."""
        if wait := self.wait(bucket, key):
            return wait
        if self._current(bucket, key) is None:
            self._open(bucket, key)
        self._windows[bucket.name, key].used += 1
        return 0

    def wait(self, bucket: Bucket, key: Hashable) -> float:
        remaining, reset_after = self.standing(bucket, key)
        return 0 if remaining else reset_after

    def standing(self, bucket: Bucket, key: Hashable) -> tuple[int, float]:
        """The uses left, and the seconds until they are all back (rounded up to a millisecond)."""
        window = self._current(bucket, key)
        if window is None:
            return bucket.limit, bucket.seconds
        reset_after = round(max(window.resets_at - self.now(), 0) + 0.00051, 3)
        return max(bucket.limit - window.used, 0), reset_after

    def reset(self) -> None:
        self._windows.clear()

    def forget(self, bucket_name: str) -> None:
        self._windows = {k: w for k, w in self._windows.items() if k[0] != bucket_name}

    def _current(self, bucket: Bucket, key: Hashable) -> Window | None:
        window = self._windows.get((bucket.name, key))
        return window if window and window.resets_at > self.now() else None

    def _open(self, bucket: Bucket, key: Hashable) -> None:
        now = self.now()
        self._opened += 1
        if self._opened % _SWEEP_EVERY == 0:
            self._windows = {k: w for k, w in self._windows.items() if w.resets_at > now}
        self._windows[bucket.name, key] = Window(now + bucket.seconds)


@cache
def _bucket_hash(name: str) -> str:
    return hashlib.sha256(name.encode()).hexdigest()[:32]


def bucket_headers(bucket: Bucket, remaining: int, reset_after: float) -> dict[str, str]:
    return {
        "X-RateLimit-Bucket": _bucket_hash(bucket.name),
        "X-RateLimit-Limit": str(bucket.limit),
        "X-RateLimit-Remaining": str(remaining),
        "X-RateLimit-Reset": f"{time.time() + reset_after:.3f}",
        "X-RateLimit-Reset-After": f"{reset_after:.3f}",
    }
