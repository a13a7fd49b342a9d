import asyncio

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
