import asyncio

from umbra_stack.process import free_ports


async def test_bad_bodies_are_refused(owner):
    bodies = [b"[]", b"{", b'{"label": 1}', b'{"label": "\xff"}', b'{"a":' * 50_000, b" " * 300_000]
    replies = [await owner.http.post("/api/v1/guilds/1/snapshots", data=body) for body in bodies]
    assert [reply.status for reply in replies] == [400, 400, 400, 400, 400, 413]
    assert "label" in (await replies[2].json())["detail"]


async def test_a_body_of_unstated_length_is_limited_too(gateway, connect):
    async def chunks():
        for _ in range(5):
            yield b" " * 65_536

    reply = await (await connect()).http.post("/api/v1/webhooks/toss", data=chunks())
    assert (reply.status, reply.content_type) == (413, "application/problem+json")


async def test_requests_are_limited_by_the_minute_for_each_caller(
    umbra, start_gateway, connect, guild
):
    await start_gateway(requests_per_minute=3)
    owner, http = await connect(guild.owner), (await connect()).http
    umbra.clock.advance(seconds=60 - umbra.clock().second)
    replies = [await http.get(path) for path in ["/login"] * 4 + ["/api/v1/me"]]
    assert [reply.status for reply in replies] == [200, 200, 200, 429, 429]
    assert all(0 < int(reply.headers["Retry-After"]) <= 60 for reply in replies[3:])
    await owner.api("GET", "/me")
    umbra.clock.advance(minutes=1)
    assert (await http.get("/login")).status == 200


async def test_a_burst_is_within_the_default_limit(owner):
    replies = await asyncio.gather(*(owner.http.get("/api/v1/me") for _ in range(100)))
    assert {reply.status for reply in replies} == {200}


async def test_requests_are_served_uncounted_while_redis_is_down(owner, start_gateway, connect):
    [closed] = free_ports(1)
    await start_gateway(
        redis_url=f"redis://127.0.0.1:{closed}", requests_per_minute=1, parts=["api"]
    )
    visitor, cookies = await connect(), {c.key: c.value for c in owner.http.cookie_jar}
    for _ in range(2):
        assert (await visitor.http.get("/api/v1/me", cookies=cookies)).status == 200
