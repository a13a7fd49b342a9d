"""A producer and a subscriber on the real chassis, each run as a process."""

import asyncio
import os
import sys
import time
from functools import partial
from pathlib import Path

import uvloop

from umbra_chassis.service import ALL_PARTS, Service, serve
from umbra_chassis.settings import ServiceSettings
from umbra_contracts.events.guild import MemberJoinedViaWebJoin

TABLE = "CREATE TABLE effects (note text, at timestamptz DEFAULT clock_timestamp())"
INSERT = "INSERT INTO effects (note) VALUES (%s)"
_TIMED = "sent "


def event(guild, note):
    return MemberJoinedViaWebJoin(guild_id=str(guild), member_id="1", slug=str(note))


async def _produce(runtime):
    async def emit(guild):
        async with runtime.db.transaction(str(guild)) as tx:
            await tx.emit(event(guild, f"{_TIMED}{time.time()}"))

    async def emit_steadily():
        rate, seconds = map(int, os.environ["EMIT"].split())
        await asyncio.sleep(2)
        started = time.monotonic()
        async with asyncio.TaskGroup() as group:
            for count in range(rate * seconds):
                await asyncio.sleep(started + count / rate - time.monotonic())
                group.create_task(emit(count % 1000))

    if "EMIT" in os.environ:
        runtime.add_loop("workers", "emitter", emit_steadily)


async def _subscribe(runtime):
    committed = runtime.resources.enter_context(Path(os.environ["COMMITTED"]).open("w", 1))  # noqa: SIM115

    def note_latency(sent_at):
        print(time.time() - sent_at, file=committed)

    async def insert(tx, event, _):
        await tx.conn.execute(INSERT, [event.slug])
        if event.slug.startswith(_TIMED):
            tx.after_commit(partial(note_latency, float(event.slug.removeprefix(_TIMED))))

    runtime.events.on(MemberJoinedViaWebJoin, insert)


# This folder holds no migrations, so they get the chassis's tables alone.
PRODUCER = Service("guild", ServiceSettings, _produce, Path(__file__).parent)
SUBSCRIBER = Service("audit", ServiceSettings, _subscribe, Path(__file__).parent)

if __name__ == "__main__":
    chosen = PRODUCER if sys.argv[1] == PRODUCER.name else SUBSCRIBER
    uvloop.run(serve(chosen, ALL_PARTS, apply_migrations=False))
