"""The event bus against pgqueuer, each making the same insert in the same Postgres."""

import asyncio
import subprocess
import sys

import psycopg

from bench.arena import RIVALS, child, percentile, scalar
from bench.bus_services import INSERT, PRODUCER, SUBSCRIBER, TABLE, event
from umbra_chassis.clock import utc_now
from umbra_chassis.database import Database
from umbra_chassis.migrate import migrate
from umbra_stack.process import free_ports
from umbra_testkit.servers import Servers
from umbra_testkit.waiting import eventually

BACKLOG = 10_000
GUILDS = 1000
RATE, SECONDS = 200, 15
RIVAL_BATCH_SIZES = (2000, 5000, BACKLOG)
"""On psycopg it idles between batches, so small ones would only slow it."""


async def measure(folder):
    servers = Servers(folder, durable=True)
    try:
        name = servers.create_database()
        urls = {s.name: servers.database_url(s.name, name) for s in (PRODUCER, SUBSCRIBER)}
        for service in (PRODUCER, SUBSCRIBER):
            await migrate(urls[service.name], service.migrations)
        url = urls[SUBSCRIBER.name]
        async with await psycopg.AsyncConnection.connect(url, autocommit=True) as effects:
            await effects.execute(TABLE)
            ours, latencies = await _ours(folder, servers.redis_url, urls, effects)
            rival = await _pgqueuer(folder, url, effects)
    finally:
        servers.stop()
    return {
        "bus_throughput_ratio": ours / rival,
        "bus_events_per_s": ours,
        "pgqueuer_jobs_per_s": rival,
        "bus_p99_ms": percentile(latencies, 0.99) * 1000,
        "bus_p50_ms": percentile(latencies, 0.5) * 1000,
    }


async def _drain_rate(effects):
    async def drained():
        await asyncio.sleep(0.5)
        return await scalar(effects, count) >= BACKLOG

    count = "SELECT count(*) FROM effects"
    await eventually(drained, 120)
    assert await scalar(effects, count) == BACKLOG, "More effects than events"
    span = "SELECT extract(epoch FROM max(at) - min(at))::float FROM effects"
    rate = BACKLOG / await scalar(effects, span)
    await effects.execute("TRUNCATE effects")
    return rate


async def _ours(folder, redis_url, urls, effects):
    async with Database(PRODUCER.name, urls[PRODUCER.name], 4, utc_now) as database:
        for first in range(0, BACKLOG, GUILDS):
            async with database.transaction() as tx:
                for guild in range(GUILDS):
                    await tx.emit(event(guild, first + guild))

    def service(name, **extra):
        settings = {
            "UMBRA_SERVICE_TOKEN": "bench",
            "UMBRA_REDIS_URL": redis_url,
            "UMBRA_DATABASE_URL": urls[name],
            "UMBRA_PORT": str(free_ports(1)[0]),
            "PYTHONPATH": str(RIVALS.parents[1]),
        }
        return child(
            folder, name, sys.executable, "-m", "bench.bus_services", name, **settings, **extra
        )

    committed = folder / "committed"
    with service(SUBSCRIBER.name, COMMITTED=str(committed)):
        # The subscriber is up first, so the relay's work falls inside the measured time.
        await eventually(lambda: scalar(effects, "SELECT count(*) FROM inbox_cursors"))
        with service(PRODUCER.name):
            rate = await _drain_rate(effects)
        with service(PRODUCER.name, EMIT=f"{RATE} {SECONDS}"):
            await asyncio.sleep(SECONDS)
            await eventually(lambda: len(committed.read_text().split()) == RATE * SECONDS)
    await effects.execute("TRUNCATE effects")
    return rate, list(map(float, committed.read_text().split()))


async def _pgqueuer(folder, url, effects):
    """Its best of several batch sizes."""
    target = folder / "pgqueuer"
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "--target", target, "pgqueuer"], check=True, capture_output=True)
    rates = []
    for batch_size in RIVAL_BATCH_SIZES:
        script = (sys.executable, RIVALS / "pgqueuer_worker.py", INSERT, BACKLOG, batch_size)
        with child(folder, "pgqueuer", *script, PYTHONPATH=str(target), DATABASE_URL=url):
            rates.append(await _drain_rate(effects))
    return max(rates)
