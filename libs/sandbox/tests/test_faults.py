import asyncio

import aiohttp
import pytest

from umbra_sandbox.client import UMBRA, SandboxError


@pytest.mark.parametrize(
    ("action", "error", "takes_effect"),
    [
        ("error_before", SandboxError, False),
        ("error_after", SandboxError, True),
        ("lose_reply", aiohttp.ClientConnectionError, True),
    ],
)
async def test_a_fault_strikes_the_counted_call(scene, action, error, takes_effect):
    await scene.sandbox.add_fault(action, "POST", "/guilds/*/roles", skip=1)
    await scene.call("POST", "G/roles", {"name": "not Umbra's"})
    await scene.call("POST", "G/roles", {"name": "skipped"}, by=UMBRA)
    with pytest.raises(error):
        await scene.call("POST", "G/roles", {"name": "struck"}, by=UMBRA)
    await scene.call("POST", "G/roles", {"name": "after"}, by=UMBRA)
    assert ("struck" in await scene.role_names()) == takes_effect


@pytest.mark.parametrize(("action", "early"), [("hold_before", False), ("hold_after", True)])
async def test_a_held_call_waits_for_its_release(scene, action, early):
    fault = await scene.sandbox.add_fault(action, "POST")
    call = asyncio.create_task(scene.call("POST", "G/roles", {"name": "held"}, by=UMBRA))
    await scene.sandbox.wait_for_fault(fault)
    assert (("held" in await scene.role_names()), call.done()) == (early, False)
    await scene.sandbox.release(fault)
    assert (await call)["name"] == "held"


async def test_a_failed_call_can_take_effect_later(scene):
    fault = await scene.sandbox.add_fault("late_effect", "POST")
    with pytest.raises(SandboxError, match="502"):
        await scene.call("POST", "G/roles", {"name": "late"}, by=UMBRA)
    assert "late" not in await scene.role_names()
    await scene.sandbox.release(fault)
    assert "late" in await scene.role_names()
