import asyncio
from contextlib import suppress

from umbra_chassis.loops import cancel_all


async def test_stopping_leaves_no_task_behind_even_when_it_is_itself_cancelled():
    swallowed = asyncio.Event()

    async def deaf_once():
        with suppress(asyncio.CancelledError):
            await asyncio.Future()
        swallowed.set()
        await asyncio.Future()

    stubborn = asyncio.create_task(deaf_once())
    stopping = asyncio.create_task(cancel_all([stubborn]))
    await swallowed.wait()

    stopping.cancel()
    await asyncio.wait([stopping])

    assert stubborn.cancelled()
    assert stopping.cancelled()
