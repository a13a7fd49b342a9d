"""Paces a reply that waits for something to happen in another service."""

import asyncio
import math
import time
from collections.abc import AsyncIterator


async def polls(
    first_pause_s: float, longest_pause_s: float, *, growth: float = 1.1, until: float = math.inf
) -> AsyncIterator[None]:
    """Yields after each pause, and the pauses grow. `until` is a time of `time.monotonic`."""
    pause_s = first_pause_s
    while time.monotonic() < until:
        await asyncio.sleep(pause_s)
        pause_s = min(pause_s * growth, longest_pause_s)
        yield
