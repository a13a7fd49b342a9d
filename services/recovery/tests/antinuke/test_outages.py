from datetime import timedelta

from aiohttp import web
from aiohttp.test_utils import RawTestServer

from umbra_contracts.api import incidents
from umbra_contracts.base import GuildRef
from umbra_contracts.events.recovery import ProtectionInterrupted
from umbra_discord.feed.writer import FeedWriter
from umbra_recovery.generated.tables import HeartbeatsRow
from umbra_recovery.sync.heartbeats import last_heard
from umbra_testkit.waiting import eventually


async def test_a_stopped_heartbeat_is_down_and_the_owner_hears_of_it_afterwards(
    idle_stage, umbra, monkeypatch
):
    # The connection stays up and answers, so only the heartbeat can show the fault.
    monkeypatch.setattr("umbra_testkit.discord_gateway.HEARTBEAT_EVERY_S", 3600)
    pings = []

    async def monitor(request):
        pings.append(request.path)
        return web.Response()

    async with RawTestServer(monitor, host="127.0.0.1") as server:
        await idle_stage.connect()
        await idle_stage.start(
            temporal=False, ping_url=str(server.make_url("/key")), ping_every_s=0.1
        )
        scene, unwatched = await idle_stage.scene(), await idle_stage.scene()
        await scene.protect()
        await unwatched.protect(antinuke_enabled=False)

        async def is_at(level):
            return (
                await umbra.call(incidents.RUN_CHECKUP, GuildRef(guild_id=scene.id))
            ).level == level

        await eventually(lambda: is_at("reacting"))
        assert (await eventually(lambda: pings))[0] == "/key"

        await scene.sql("UPDATE heartbeats SET heard_at = now() - interval '5 minutes'")
        await eventually(lambda: is_at("down"))

        writer = FeedWriter(umbra.redis)
        writer.forward_heartbeat(0, 1)
        await writer.flush()
        await eventually(lambda: is_at("reacting"))

    [told] = await scene.emitted(ProtectionInterrupted)
    assert told.until - told.since >= timedelta(minutes=5)
    assert await unwatched.emitted(ProtectionInterrupted) == []


def test_a_shard_is_heard_only_if_all_its_partitions_hear_it(umbra):
    now = umbra.clock()
    earlier = now - timedelta(minutes=1)
    rows = [
        HeartbeatsRow(
            partition=n, shard_count=2, shard_id=n % 2, heard_at=earlier if n == 4 else now
        )
        for n in range(15)
    ]

    assert last_heard(rows) == {0: earlier, 1: None}
    assert last_heard([]) == {0: None}
