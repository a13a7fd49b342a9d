import pytest

from umbra_sandbox.accounts import BOT_TOKEN
from umbra_sandbox.client import UMBRA
from umbra_testkit.waiting import eventually

AUDIT = "GUILD_AUDIT_LOG_ENTRY_CREATE"


@pytest.mark.parametrize("compress", [None, "zlib-stream", "zstd-stream"])
async def test_the_handshake(scene, connect, compress):
    socket = await connect(compress)
    assert (await socket.identify(intents=1))["d"]["guilds"] == [
        {"id": scene.id, "unavailable": True}
    ]
    [(name, guild)] = await socket.drain()
    assert (name, guild["unavailable"], guild["member_count"]) == ("GUILD_CREATE", False, 2)
    assert [member["user"]["id"] for member in guild["members"]] == [UMBRA.id]


@pytest.mark.parametrize(
    ("switches", "identify", "code"),
    [
        ({}, {"token": "wrong"}, 4004),
        ({}, {"shard": [2, 2]}, 4010),
        ({"guilds_per_shard": 1}, {}, 4011),
        ({}, {"intents": 1 << 30}, 4013),
        ({"privileged_intents": False}, {"intents": 3}, 4014),
        ({}, {"padding": "x" * 4096}, 4002),
    ],
)
async def test_a_bad_identify_closes(scene, connect, switches, identify, code):
    await scene.sandbox.install((await scene.sandbox.create_guild()).id)
    await scene.sandbox.settings(**switches)
    assert await (await connect()).identify(**identify) == code


@pytest.mark.parametrize(
    ("frames", "code"), [([(99, {})], 4001), ([(2, {})], 4005), ([(3, {})] * 120, 4008)]
)
async def test_a_bad_frame_closes(listener, frames, code):
    for frame in frames:
        await listener.send(*frame)
    assert await listener.receive() == code


async def test_a_frame_that_is_not_utf8_closes(listener):
    await listener.socket.send_bytes(b'{"op": 1, "d": "\xff"}')
    assert await listener.receive() == 4002


async def test_a_silent_client_times_out(sandbox, connect):
    await sandbox.settings(heartbeat_interval_ms=10)
    assert await (await connect()).receive() == 4009


async def test_a_resume_replays_what_was_missed(scene, listener, connect):
    await scene.sandbox.drop_gateway()
    assert await listener.receive() == 4000
    await scene.call("DELETE", "/channels/{random}")
    resume = {"token": BOT_TOKEN, "session_id": listener.session_id, "seq": listener.sequence}
    socket = await connect()
    await socket.send(6, resume)
    assert await socket.names() == ["CHANNEL_DELETE", AUDIT, "RESUMED"]

    await scene.sandbox.drop_gateway(resume=False)
    socket = await connect()
    await socket.send(6, resume)
    assert await socket.receive() == {"op": 9, "d": False, "s": None, "t": None}


@pytest.mark.parametrize(("code", "resumable"), [(1000, False), (1001, False), (4009, True)])
async def test_only_a_clean_close_by_the_client_ends_its_session(scene, listener, code, resumable):
    async def disconnected():
        return not any(each["connected"] for each in (await scene.sandbox.gateway())["sessions"])

    await listener.socket.close(code=code)
    await eventually(disconnected)
    assert bool((await scene.sandbox.gateway())["sessions"]) == resumable


async def test_a_second_drop_does_not_prolong_a_session(scene, listener, connect):
    for _ in range(2):
        await scene.sandbox.drop_gateway()
        await scene.sandbox.advance_clock(100)
    socket = await connect()
    await socket.send(6, {"token": BOT_TOKEN, "session_id": listener.session_id, "seq": 1})
    assert (await socket.receive())["op"] == 9


async def test_a_reconnect_can_be_asked_for(scene, listener):
    await scene.sandbox.request_reconnect()
    assert (await listener.receive())["op"] == 7


async def test_events_follow_intents_and_shards(scene, connect):
    home = (int(scene.id) >> 22) % 2
    sockets = [await connect(), await connect()]
    for socket, shard in zip(sockets, (home, 1 - home), strict=True):
        await socket.identify(intents=1, shard=[shard, 2])
        await socket.drain()
    await scene.sandbox.add_actor(scene.id)
    await scene.call("DELETE", "/channels/{random}")
    await scene.call("PATCH", "G/members/{umbra}", {"nick": "Shade"})
    assert [await s.names() for s in sockets] == [["CHANNEL_DELETE", "GUILD_MEMBER_UPDATE"], []]


async def test_identifies_are_paced_and_too_many_cost_the_token(scene, connect):
    await scene.sandbox.settings(rate_limits=True, identify_limit=1)
    first = await connect()
    await first.identify(intents=0)
    assert (await (await connect()).identify())["op"] == 9
    await scene.sandbox.advance_clock(6)
    assert await (await connect()).identify() == 4004
    assert await first.receive() == 4004
    assert await scene.refusal("GET", "G", by=UMBRA) == (401, 0)


async def test_all_members_come_in_chunks_once_in_30_seconds(scene, listener):
    await scene.sandbox.add_members(scene.id, 1500)
    await scene.sandbox.settings(rations=True)
    await listener.drain()
    for _ in range(2):
        await listener.send(8, {"guild_id": scene.id, "query": "", "limit": 0, "nonce": "n"})
    *chunks, (name, limited) = await listener.drain()
    assert [(len(c["members"]), c["chunk_count"]) for _, c in chunks] == [(1000, 2), (502, 2)]
    assert (name, limited["meta"]) == ("RATE_LIMITED", {"guild_id": scene.id, "nonce": "n"})


@pytest.mark.parametrize(
    ("switches", "events", "logged"),
    [
        ({"audit_order": "before"}, [AUDIT, "CHANNEL_DELETE"], 1),
        ({"event_delay_ms": 20}, [AUDIT, "CHANNEL_DELETE"], 1),
        ({"audit_doubled": True}, ["CHANNEL_DELETE", AUDIT, AUDIT], 1),
        ({"audit_lost_from_gateway": True}, ["CHANNEL_DELETE"], 1),
        ({"audit_lost_from_log": True}, ["CHANNEL_DELETE", AUDIT], 0),
        ({"audit_delay_ms": 600_000, "audit_log_delay_ms": 600_000}, ["CHANNEL_DELETE"], 0),
        ({"events_lost": ["CHANNEL_DELETE"]}, [AUDIT], 1),
    ],
)
async def test_delivery_can_be_disturbed(scene, listener, switches, events, logged):
    await scene.sandbox.settings(**switches)
    await scene.call("DELETE", "/channels/{random}")
    assert [(await listener.receive())["t"] for _ in events] == events
    assert await listener.drain() == []
    assert len(await scene.audit("action_type=12")) == logged
