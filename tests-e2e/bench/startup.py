"""`umbra up` in a new folder: how long until it is ready, and what it holds when idle."""

import time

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


async def idle_processes(stack):
    for _ in range(10):
        await until_idle(stack)
    return processes_of(stack)


async def measure(folder):
    started = time.monotonic()
    with RunningStack(folder / "whole", quiet=True) as stack:
        ready_s = time.monotonic() - started
        processes = await idle_processes(stack)
        results = {
            "ready_s": ready_s,
            "idle_rss_mb": resident_mb(processes),
            "idle_pss_mb": resident_mb(processes, "pss"),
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
        return resident_mb(await idle_processes(umbra.stack), "pss")
