"""`umbra up` in a new folder: how long until it is ready, and what it holds when idle."""

import time
from statistics import median

from bench.arena import (
    install,
    processes_of,
    resident_mb,
    self_hosted,
    simulated_discord,
    until_idle,
)
from system.stack import RunningStack
from umbra_sandbox.layouts import populate_demo_guild
from umbra_stack.protection import protect


async def idle_mb(stack, *measures):
    """The median over half a minute, since each connection that a pool holds for a while counts."""
    samples = []
    for _ in range(30):
        await until_idle(stack)
        samples.append([resident_mb(processes_of(stack), each) for each in measures])
    return [(median(each), max(each)) for each in zip(*samples, strict=True)]


async def measure(folder):
    started = time.monotonic()
    with RunningStack(folder / "whole", quiet=True) as stack:
        ready_s = time.monotonic() - started
        (rss, most_rss), (pss, _) = await idle_mb(stack, "rss", "pss")
        results = {
            "ready_s": ready_s,
            "idle_rss_mb": rss,
            "idle_rss_peak_mb": most_rss,
            "idle_pss_mb": pss,
        }
    return results | {"compact_pss_mb": await measure_compact(folder)}


async def measure_compact(folder):
    """With one protected guild. The sandbox stands for Discord, so it is not counted."""
    async with (
        simulated_discord(folder) as discord,
        self_hosted(folder, discord, options=["--compact"]) as umbra,
    ):
        guild = await populate_demo_guild(discord)
        await install(discord, umbra.services, [guild])
        await protect(umbra.services, guild.id)
        [(pss, _)] = await idle_mb(umbra.stack, "pss")
        return pss
