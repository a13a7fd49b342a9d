import pytest

from scenarios.attacks import SCENARIOS

from .playing import play


@pytest.mark.slow
async def test_every_attack_is_caught_and_no_bystander_is_punished(idle_stage):
    assert len(SCENARIOS) >= 40
    faults = await play(idle_stage, SCENARIOS)
    assert not faults, faults
