"""Waiting for a condition instead of for a time."""

import asyncio
import inspect
import time
from collections.abc import Callable
from typing import Any


async def eventually(
    condition: Callable[[], Any],
    timeout_s: float = 60,
    *,
    despite: tuple[type[Exception], ...] = (),
) -> Any:
    """The first truthy result of `condition`, which may be async.

    Until the timeout, a failed assertion or an error in `despite` only means not yet.
    """
    not_yet: tuple[type[Exception], ...] = (AssertionError, *despite)
    deadline, pause_s = time.monotonic() + timeout_s, 0.01
    while True:
        try:
            result = condition()
            if result := await result if inspect.isawaitable(result) else result:
                return result
            raise AssertionError(f"Still {result!r} after {timeout_s} s")
        except not_yet:
            if time.monotonic() > deadline:
                raise
        await asyncio.sleep(pause_s)
        pause_s = min(pause_s * 1.5, 0.25)
