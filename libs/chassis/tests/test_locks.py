import asyncio

import pytest

from umbra_chassis.locks import lock_connection
from umbra_chassis.loops import OUTAGES


async def test_a_replica_that_freezes_in_a_transaction_loses_its_lock(umbra, bus):
    frozen, twin = [await umbra.start(bus.producer, database_idle_s=1) for _ in range(2)]

    async def freeze_until_the_twin_has_written():
        async with frozen.db.transaction("7") as tx:
            await tx.emit(bus.event("7", "half done"))
            await bus.emit(twin, "7", "twin")

    with pytest.raises(OUTAGES):
        await freeze_until_the_twin_has_written()

    assert len(await umbra.sql("guild", "SELECT 1 FROM outbox")) == 1


async def test_a_long_lock_lasts_while_its_holder_lives_and_stops_it_when_lost(umbra, bus):
    url = (await umbra.settings(bus.producer)).database_url

    async def hold():
        async with lock_connection(url, idle_s=1) as conn:
            # Longer than a silent connection may last.
            await umbra.sql("guild", "SELECT pg_sleep(1.5)")
            assert not conn.closed
            await umbra.sql("guild", "SELECT pg_terminate_backend(%s)", conn.info.backend_pid)
            await asyncio.Event().wait()

    with pytest.raises(TimeoutError):
        await hold()
