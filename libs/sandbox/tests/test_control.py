import pytest

from umbra_sandbox.client import UMBRA, SandboxError


async def test_calls_include_refusals_and_deleted_channels(scene):
    await scene.call("DELETE", "/channels/{random}", by=UMBRA)
    await scene.refusal("DELETE", "/channels/{random}")
    path = f"/api/v10/channels/{scene.ids['random']}"
    first, second = (await scene.sandbox.calls(scene.id))[-2:]
    assert first.pop("at") <= second["at"]
    assert first == {"user_id": UMBRA.id, "method": "DELETE", "path": path, "status": 200}
    assert (second["user_id"], second["status"]) == (scene.owner.id, 404)


async def test_settings_change_in_part_and_name_a_wrong_switch(sandbox):
    await sandbox.settings(latency_ms=5)
    assert (await sandbox.settings(rate_limits=False))["latency_ms"] == 5
    with pytest.raises(SandboxError, match="latency"):
        await sandbox.settings(latency=5)


@pytest.mark.parametrize("body", [b"{", b'{"name": "\xff"}', b'{"name": 1}'])
async def test_an_unreadable_control_body_is_refused_with_a_message(http, body):
    response = await http.post("/_sandbox/users", data=body)
    assert (response.status, list(await response.json())) == (400, ["message"])
