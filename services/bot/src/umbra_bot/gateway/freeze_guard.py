"""Holds back a shard's events after the process was frozen, until its lease is confirmed.

Another process may have taken the shard over, and forwarded newer events. The old ones that
waited in this one's socket would then put the mirror back in time.
"""

import time
from collections.abc import Callable

_FROZEN_FROM_S = 3
"""A little less than a lease."""


class FreezeGuard:
    def __init__(
        self, forward: Callable[[str, object], None], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._forward = forward
        self._clock = clock
        self._awake_at = clock()
        self._thawed_at: float | None = None
        self._held: list[tuple[str, object]] = []

    def tick(self) -> None:
        """To be called every second or so."""
        now = self._clock()
        if now - self._awake_at > _FROZEN_FROM_S:
            self._thawed_at = now
        self._awake_at = now

    def take(self, name: str, payload: object) -> None:
        self.tick()
        if self._thawed_at is None:
            self._forward(name, payload)
        else:
            self._held.append((name, payload))

    def confirm_lease(self, asked_at: float) -> None:
        """Releases the held events, unless the lease was asked for before the freeze ended."""
        self.tick()
        if self._thawed_at is not None and asked_at >= self._thawed_at:
            held, self._held, self._thawed_at = self._held, [], None
            for name, payload in held:
                self._forward(name, payload)
