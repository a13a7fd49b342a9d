"""Fills pgqueuer's queue, then works it off with one insert a job."""

import os
import sys

import psycopg
import uvloop
from pgqueuer import PsycopgDriver, Queries, QueueManager
from psycopg_pool import AsyncConnectionPool


async def main(insert, jobs, batch_size):
    url = os.environ["DATABASE_URL"]
    queries = Queries(PsycopgDriver(await psycopg.AsyncConnection.connect(url, autocommit=True)))
    if await queries.has_table("pgqueuer"):
        await queries.uninstall()
    await queries.install()
    await queries.enqueue(["insert"] * jobs, [b"%d" % n for n in range(jobs)], [0] * jobs)
    await queries.driver.execute("ANALYZE pgqueuer")
    manager = QueueManager(queries)
    async with AsyncConnectionPool(url, min_size=16, kwargs={"autocommit": True}) as pool:

        @manager.entrypoint("insert")
        async def work(job):
            async with pool.connection() as conn:
                await conn.execute(insert, [job.payload.decode()])

        await manager.run(batch_size=batch_size)


uvloop.run(main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3])))
