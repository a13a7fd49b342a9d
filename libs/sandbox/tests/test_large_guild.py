import time
from contextlib import contextmanager

MEMBERS = 100_000
GUILDS_AND_MEMBERS, PRESENCES = 0b11, 1 << 8


@contextmanager
def within(seconds):
    """Of processor time, which a busy machine does not stretch. The sandbox is in this process."""
    started = time.process_time()
    yield
    assert time.process_time() - started < seconds


async def test_a_hundred_thousand_members_stay_quick(scene, connect):
    role_id = scene.ids["Member"]
    with within(10):
        ids = await scene.sandbox.add_members(scene.id, MEMBERS, [role_id])
    socket = await connect("zstd-stream")
    with within(1):
        await socket.identify(GUILDS_AND_MEMBERS | PRESENCES)
        guild = dict(await socket.drain())["GUILD_CREATE"]
    assert (guild["member_count"], guild["large"]) == (MEMBERS + 2, True)
    assert [member["user"]["id"] for member in guild["members"]] == [scene.ids["umbra"]]

    await scene.sandbox.settings(rations=True)
    request = {"guild_id": scene.id, "query": "", "limit": 0, "nonce": "all"}
    with within(10):
        await socket.send(8, request)
        chunks = [chunk for _, chunk in await socket.drain()]
    assert [(c["chunk_index"], c["chunk_count"], c["nonce"]) for c in chunks] == [
        (index, 101, "all") for index in range(101)
    ]
    assert {m["user"]["id"] for c in chunks for m in c["members"] if role_id in m["roles"]} == {
        *ids
    }
    del chunks
    await socket.send(8, request)
    assert await socket.names() == ["RATE_LIMITED"]

    with within(1):
        await scene.call("DELETE", "G/roles/{Member}")
    assert await socket.names() == ["GUILD_ROLE_DELETE"]
    assert (await scene.call("GET", f"G/members/{ids[-1]}"))["roles"] == []
