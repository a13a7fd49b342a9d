import asyncio

import aiohttp
import pytest

from umbra_sandbox.client import UMBRA, SandboxError

AS_UMBRA = {"Authorization": f"Bot {UMBRA.token}"}


async def test_a_bucket_counts_down_then_refuses_for_that_channel_alone(scene, http):
    async def edit(name):
        return await http.patch(f"/api/v10/channels/{scene.ids[name]}", json={}, headers=AS_UMBRA)

    await scene.sandbox.settings(rate_limits=True)
    left = [int((await edit("general")).headers["X-RateLimit-Remaining"]) for _ in range(10)]
    assert left == list(range(9, -1, -1))
    refused = await edit("general")
    assert (refused.status, refused.headers["X-RateLimit-Scope"]) == (429, "user")
    retry_after = (await refused.json())["retry_after"]
    assert 0 < retry_after <= int(refused.headers["Retry-After"])
    assert (await edit("random")).status == 200
    await scene.sandbox.advance_clock(retry_after)
    assert (await edit("general")).status == 200


async def test_the_global_limit(scene, http):
    await scene.sandbox.settings(rate_limits=True, global_limit=1)
    calls = (http.get("/api/v10/users/@me", headers=AS_UMBRA) for _ in range(10))
    refused = next(each for each in await asyncio.gather(*calls) if each.status == 429)
    assert (refused.headers["X-RateLimit-Global"], (await refused.json())["global"]) == (
        "true",
        True,
    )


async def test_too_many_refusals_bring_a_ban(scene):
    member = await scene.sandbox.add_actor(scene.id)
    await scene.sandbox.settings(rate_limits=True, invalid_request_limit=2)
    statuses = [(await scene.refusal("GET", "G/bans", by=member))[0] for _ in range(3)]
    assert statuses == [403, 403, 429]


async def test_deleting_a_role_refunds_no_ration(scene):
    await scene.sandbox.settings(rations=True, role_creation_limit=1)
    role = await scene.call("POST", "G/roles", {})
    await scene.call("DELETE", f"G/roles/{role['id']}")
    with pytest.raises(SandboxError) as refused:
        await scene.call("POST", "G/roles", {}, by=UMBRA)
    assert refused.value.body["retry_after"] > 47 * 3600
    await scene.sandbox.reset_rate_limits()
    await scene.call("POST", "G/roles", {})


async def test_a_third_rename_waits_while_other_edits_go_on(scene):
    await scene.sandbox.settings(rations=True)
    for edit in ({"name": "one"}, {"topic": "two"}, {"name": "one", "nsfw": True}):
        await scene.call("PATCH", "/channels/{general}", edit)
    assert await scene.refusal("PATCH", "/channels/{general}", {"name": "three"}) == (429, 0)


async def test_who_may_call_at_all(scene, http):
    async def status(headers, **options):
        return (await http.get("/api/v10/users/@me", headers=headers, **options)).status

    assert await status({"Authorization": "Bot wrong"}) == 401
    assert await status(AS_UMBRA, skip_auto_headers=["User-Agent"]) == 403
    assert await status(AS_UMBRA) == 200
    await scene.sandbox.settings(strict_user_agent=True)
    assert await status(AS_UMBRA) == 403
    assert await status(AS_UMBRA | {"User-Agent": "DiscordBot (https://a.invalid, 1)"}) == 200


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
