import asyncio

import pytest

from umbra_sandbox.client import UMBRA, SandboxError

AS_UMBRA = {"Authorization": f"Bot {UMBRA.token}"}


async def test_a_bucket_counts_down_then_refuses_for_that_channel_alone(scene, http):
    async def edit(name):
        return await http.patch(f"/api/v10/channels/{scene.ids[name]}", json={}, headers=AS_UMBRA)

    await scene.sandbox.settings(rate_limits=True)
    left = [int((await edit("general")).headers["X-RateLimit-Remaining"]) for _ in range(5)]
    assert left == [4, 3, 2, 1, 0]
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


@pytest.fixture
async def send(scene, http):
    """Call as Umbra under the limits, and give the response whatever its status."""

    async def send(method, path, json=None, guild_id=scene.id, token=UMBRA.token):
        path = path.format_map(scene.ids).replace("G/", f"/guilds/{guild_id}/")
        headers = {"Authorization": f"Bot {token}"}
        return await http.request(method, f"/api/v10{path}", json=json, headers=headers)

    await scene.sandbox.settings(rate_limits=True, global_limit=5000)
    return send


@pytest.mark.parametrize(
    ("method", "path", "limit", "seconds", "spans_guilds"),
    [
        ("PATCH", "G/members/1", 10, 10, False),
        ("PUT", "G/members/1", 10, 10, False),
        ("PUT", "G/members/1/roles/1", 10, 10, False),
        ("DELETE", "G/members/1/roles/1", 10, 10, False),
        ("GET", "G/members", 10, 10, False),
        ("GET", "G/bans", 10, 10, False),
        ("GET", "G/members/1", 5, 1, False),
        ("DELETE", "G/members/1", 5, 1, False),
        ("POST", "G/bulk-ban", 1, 5, False),
        ("PATCH", "/channels/{general}", 5, 15, False),
        ("PUT", "/channels/{general}/permissions/1", 10, 15, False),
        ("PATCH", "G/roles/1", 1000, 86_400, False),
        ("GET", "G/onboarding", 5, 60, False),
        ("GET", "G/auto-moderation/rules", 5, 10, True),
        ("POST", "G/auto-moderation/rules", 5, 30, True),
        ("DELETE", "G/auto-moderation/rules/1", 5, 30, True),
        ("POST", "/channels/{general}/invites", 5, 15, True),
        ("PATCH", "G/emojis/1", 10, 20, True),
        ("DELETE", "G/emojis/1", 10, 20, True),
        ("PATCH", "G/stickers/1", 10, 20, True),
        ("DELETE", "G/stickers/1", 10, 20, True),
    ],
)
async def test_a_measured_limit_is_announced_and_kept(
    scene, send, method, path, limit, seconds, spans_guilds
):
    other = await scene.sandbox.create_guild()
    [channel, *_] = await scene.sandbox.api(other.owner, "GET", f"/guilds/{other.id}/channels")
    elsewhere = (method, path.replace("{general}", channel["id"]), None, other.id)
    headers = (await send(method, path)).headers
    assert int(headers["X-RateLimit-Limit"]) == limit
    assert float(headers["X-RateLimit-Reset-After"]) == pytest.approx(seconds, abs=0.5)
    rest = await asyncio.gather(*(send(method, path) for _ in range(limit)))
    assert [each.status for each in rest].count(429) == 1
    assert ((await send(*elsewhere)).status == 429) == spans_guilds
    await scene.sandbox.settings(limits_span_guilds=False)
    for _ in range(limit if spans_guilds else 0):
        await send(method, path)
    assert not spans_guilds or (await send(*elsewhere)).status != 429


async def test_member_writes_fall_in_three_buckets(send):
    for method in ("PUT", "DELETE") * 5:
        await send(method, "G/members/{umbra}/roles/{Member}")
    assert (await send("PUT", "G/members/{umbra}/roles/{Member}")).status == 429
    others = [await send(method, "G/members/{umbra}") for method in ("PATCH", "PUT")]
    assert [each.headers["X-RateLimit-Remaining"] for each in others] == ["9", "9"]
    assert len({each.headers["X-RateLimit-Bucket"] for each in others}) == 2


@pytest.mark.parametrize(
    "call", [("DELETE", "/channels/{general}"), ("PUT", "G/bans/1"), ("DELETE", "G/bans/1")]
)
async def test_some_calls_have_only_the_global_limit(scene, send, call):
    replies = await asyncio.gather(*(send(*call) for _ in range(60)))
    assert not any(each.status == 429 or "X-RateLimit-Limit" in each.headers for each in replies)
    await scene.sandbox.settings(global_limit=1)
    replies = await asyncio.gather(*(send(*call) for _ in range(10)))
    assert "global" in [each.headers.get("X-RateLimit-Scope") for each in replies]


async def test_uploads_are_fifty_an_hour_for_the_whole_guild(scene, send, png, png_uri):
    await scene.sandbox.set_boosts(scene.id, 3)
    emoji = {"name": "star", "image": png_uri}
    sticker = ("POST", "G/stickers", {"name": "moon", "tags": "moon"})
    for left in range(49, -1, -1):
        headers = (await send("POST", "G/emojis", emoji)).headers
        assert int(headers["X-RateLimit-Remaining"]) == left
        await scene.call(*sticker, files={"file": ("m.png", png)})
    refused = await send("POST", "G/emojis", emoji, token=scene.owner.token)
    assert (refused.status, 3500 < (await refused.json())["retry_after"] <= 3601) == (429, True)
    assert await scene.refusal(*sticker, files={"file": ("m.png", png)}) == (429, 0)
    await scene.sandbox.settings(rations=False)
    assert (await send("POST", "G/emojis", emoji)).status == 201


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("edit_role", ("PATCH", "G/roles/{Member}")),
        ("ban", ("PUT", "G/bans/1")),
        ("GET /guilds/{guild_id}/roles", ("GET", "G/roles")),
    ],
)
async def test_any_bucket_can_be_given_another_limit(scene, send, name, call):
    await send(*call)
    await scene.sandbox.settings(bucket_limits={name: (2, 300)})
    replies = [await send(*call) for _ in range(3)]
    assert [each.status == 429 for each in replies] == [False, False, True]
    assert replies[0].headers["X-RateLimit-Limit"] == "2"
    await scene.sandbox.advance_clock(300)
    assert (await send(*call)).status != 429


async def test_an_unknown_bucket_is_named(sandbox):
    with pytest.raises(SandboxError, match="no bucket 'edit_membre'"):
        await sandbox.settings(bucket_limits={"edit_membre": (1, 1)})
