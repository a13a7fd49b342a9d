"""`umbra up` in a new folder: how long until it is ready, and what it holds when idle."""

import time

from bench.arena import processes_of, resident_mb, until_idle
from system.stack import RunningStack


async def measure(folder):
    started = time.monotonic()
    with RunningStack(folder, quiet=True) as stack:
        ready_s = time.monotonic() - started
        for _ in range(10):
            await until_idle(stack)
        processes = processes_of(stack)
        return {
            "ready_s": ready_s,
            "idle_rss_mb": resident_mb(processes),
            "idle_pss_mb": resident_mb(processes, "pss"),
        }
