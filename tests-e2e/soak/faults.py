"""What goes wrong."""

import asyncio
import os
import signal
from contextlib import suppress
from functools import partial

from umbra_chassis.loops import OUTAGES
from umbra_chassis.provision import schema_of
from umbra_chassis.redis import connect_redis
from umbra_chassis.settings import SERVICES_WITH_DATABASE
from umbra_testkit.waiting import eventually

PAUSE_S = (0.5, 4)
FREEZE_S = 6
LATE_MS = 3000


async def kill(name, run, signal_number=signal.SIGKILL):
    """It may have ended by itself just now, and then its successor is taken."""
    await eventually(lambda: run.stack.kill(name, signal_number), despite=(ProcessLookupError,))


async def freeze(name, run):
    """For longer than a lease, and not long enough for the watchdog."""
    pid = run.stack.facts["pids"][name]
    with suppress(ProcessLookupError):
        os.kill(pid, signal.SIGSTOP)
        try:
            await asyncio.sleep(FREEZE_S)
        finally:
            os.kill(pid, signal.SIGCONT)


async def deliver_events_late(run):
    """In order, as a resumed connection does."""
    await run.discord.settings(gateway_down=True)
    await run.discord.drop_gateway(resume=True)
    await asyncio.sleep(FREEZE_S)
    await run.discord.settings(gateway_down=False)


async def deliver_entries_late(run):
    await run.discord.settings(audit_delay_ms=LATE_MS)
    await asyncio.sleep(FREEZE_S)
    await run.discord.settings(audit_delay_ms=0)


async def wipe_redis(run):
    async with connect_redis(run.stack.facts["redis_url"]) as redis:
        await redis.flushall()


async def deliver_everything_again(run):
    """What `outbox replay` does, in every service at once."""
    for service in SERVICES_WITH_DATABASE:
        await run.sql(f"UPDATE {schema_of(service)}.inbox_cursors SET position = 0")


def _rounds(run, chance):
    """Each round holds every fault once."""
    servers = ("postgres", "redis", "temporal")
    services = sorted(set(run.stack.facts["pids"]) - {*servers, "sandbox"})
    others = {
        "wipe Redis": wipe_redis,
        "restart Postgres": partial(kill, "postgres", signal_number=signal.SIGINT),
        "drop Discord's connection": lambda run: run.discord.drop_gateway(resume=True),
        "end Discord's session": lambda run: run.discord.drop_gateway(resume=False),
        "lose Toss's reply to a charge": lambda run: run.discord.toss_fault("lose_reply", "charge"),
        "deliver every event again": deliver_everything_again,
        **{f"kill -9 {name}": partial(kill, name) for name in servers},
    }
    deaths = {f"kill -9 {name}": partial(kill, name) for name in services}
    guarding = [name for name in services if name.startswith(("bot", "recovery"))]
    hangs = {
        **{f"freeze {name}": partial(freeze, name) for name in (*servers, *guarding, "guild")},
        **{
            f"freeze {name} for good": partial(kill, name, signal_number=signal.SIGSTOP)
            for name in ("bot", "recovery")
        },
        "deliver Discord's events late": deliver_events_late,
        "deliver audit entries late": deliver_entries_late,
    }
    while True:
        piles = [chance.sample(list(each.items()), len(each)) for each in (others, deaths, hangs)]
        # Dealt in turn, so that even a short soak meets every kind.
        while any(piles):
            yield from (pile.pop() for pile in piles if pile)


async def _servers_answer(run):
    async def answer():
        async with connect_redis(run.stack.facts["redis_url"]) as redis:
            return await redis.ping() and await run.sql("SELECT 1")

    await eventually(answer, despite=OUTAGES)


async def strike(run, count, chance):
    for number, (name, fault) in zip(range(1, count + 1), _rounds(run, chance), strict=False):
        await asyncio.sleep(chance.uniform(*PAUSE_S))
        await _servers_answer(run)
        run.report(f"{number:4} {name}")
        await fault(run)
    await _servers_answer(run)
