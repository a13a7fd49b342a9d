"""One soak: the stack, the work and the faults together, and then the verdict."""

import asyncio
import itertools
import random
import time
from collections import Counter
from contextlib import asynccontextmanager

import psycopg

from soak import faults, poison, promises
from soak.stories import Story
from system.stack import RunningStack
from umbra_chassis.provision import schema_of
from umbra_chassis.settings import SERVICES_WITH_DATABASE

GUILDS_AT_ONCE = 4
SETTLING_S = 180


@asynccontextmanager
async def soaking(folder, seed, report):
    with RunningStack(folder, "--replicas", "2", "--no-demo-guild", quiet=True) as stack:
        async with stack.clients() as (discord, services):
            run = Run(stack, discord, services, seed, report)
            await promises.watch_effects(run)
            yield run


class Run:
    def __init__(self, stack, discord, services, seed, report):
        self.stack, self.discord, self.services = stack, discord, services
        self.seed, self.report = seed, report
        self.stories = []
        self.deeds = Counter()
        self.breaches = []
        """What the stories saw go wrong."""
        self.poison = None

    async def sql(self, query, *arguments):
        async with await psycopg.AsyncConnection.connect(self.stack.admin_url) as conn:
            cursor = await conn.execute(query, arguments or None)
            return await cursor.fetchall() if cursor.description else []

    async def switch_deduplication_off(self):
        """The product has no such switch, so this takes away the key that it relies on."""
        for service in SERVICES_WITH_DATABASE:
            await self.sql(f"ALTER TABLE {schema_of(service)}.inbox DROP CONSTRAINT inbox_pkey")

    async def work_through(self, fault_count):
        self.poison = await poison.inject(self)
        numbers, calm = itertools.count(), asyncio.Event()

        async def keep_working():
            while not calm.is_set():
                story = Story(self, random.Random(f"{self.seed} {next(numbers)}"))
                self.stories.append(story)
                await story.tell(calm)

        async with asyncio.TaskGroup() as group:
            for _ in range(GUILDS_AT_ONCE):
                group.create_task(keep_working())
            await faults.strike(self, fault_count, random.Random(self.seed))
            calm.set()
        await poison.exhaust_retries(self)

    async def broken_promises(self):
        deadline = time.monotonic() + SETTLING_S
        while (open_work := await promises.unsettled(self)) and time.monotonic() < deadline:
            await asyncio.sleep(1)
        [(events,)] = await self.sql("SELECT count(*) FROM audit.entries")
        deeds = ", ".join(f"{count} {deed}" for deed, count in sorted(self.deeds.items()))
        self.report(f"{len(self.stories)} guilds, {events} events: {deeds}.")
        return self.breaches + open_work + await promises.broken_for_good(self)
