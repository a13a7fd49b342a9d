import pytest

from soak import faults, promises
from soak.run import soaking
from umbra_testkit.waiting import eventually


@pytest.mark.timeout(600)
async def test_a_short_soak_keeps_every_promise_and_only_thanks_to_deduplication(data_dir):
    async with soaking(data_dir, seed=1, report=print) as run:
        await run.work_through(fault_count=17)
        assert await run.broken_promises() == []

        await run.switch_deduplication_off()
        await faults.deliver_everything_again(run)

        async def an_effect_is_repeated():
            return any("did not write each" in line for line in await promises.broken_for_good(run))

        assert await eventually(an_effect_is_repeated)
