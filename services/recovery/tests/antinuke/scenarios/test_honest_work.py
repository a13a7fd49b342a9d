import pytest

from scenarios.honest_work import SCENARIOS

from .playing import play


@pytest.mark.slow
async def test_honest_work_is_neither_punished_nor_undone(idle_stage):
    assert len(SCENARIOS) >= 40
    faults = await play(idle_stage, SCENARIOS)
    assert not faults, faults
