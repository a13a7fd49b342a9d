import asyncio
from contextlib import suppress

import pytest

from umbra_chassis.loops import cancel_all, report_failure, side_by_side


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


@pytest.mark.parametrize(
    ("error", "level"),
    [
        (ConnectionError(), "WARNING"),
        (ExceptionGroup("", [ExceptionGroup("", [ConnectionError()])]), "WARNING"),
        (ExceptionGroup("", [ConnectionError(), KeyError()]), "ERROR"),
        (KeyError(), "ERROR"),
    ],
)
def test_only_an_outage_is_spared_its_traceback(caplog, error, level):
    report_failure("work", error)

    [record] = caplog.records
    assert (record.levelname, bool(record.exc_info)) == (level, level == "ERROR")


@pytest.mark.parametrize("order", [1, -1])
async def test_jobs_side_by_side_all_end_before_a_failure_is_raised(order):
    failed, ended = asyncio.Event(), []

    async def fail():
        failed.set()
        raise KeyError

    async def outlast():
        await failed.wait()
        await asyncio.sleep(0)
        ended.append(True)

    with pytest.raises(KeyError):
        await side_by_side(*[fail(), outlast()][::order])
    assert ended
