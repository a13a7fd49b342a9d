import asyncio
import logging
import sys
from subprocess import PIPE

import pytest

from umbra_bot.gateway import identify
from umbra_bot.gateway.identify import Allowance
from umbra_bot.service import SERVICE
from umbra_chassis.settings import EXIT_MISCONFIGURED, StartupError
from umbra_discord.feed import member_queue
from umbra_discord.feed.client import BotClient
from umbra_discord.feed.event import partition_of, stream_key
from umbra_testkit.waiting import eventually


@pytest.fixture(autouse=True)
async def quick_identifies(sandbox, monkeypatch):
    """Discord's five seconds between identifies are off, on both sides."""
    await sandbox.settings(rate_limits=False)
    monkeypatch.setattr(identify, "_LANE_S", 0.01)


async def connected(sandbox):
    return sorted(s["shard"] for s in (await sandbox.gateway())["sessions"] if s["connected"])


async def forwarded(redis, guild_id, name):
    entries = await redis.xrange(stream_key(partition_of(guild_id)))
    return [e for _, e in entries if (e[b"t"], e.get(b"g")) == (name, guild_id.encode())]


async def test_processes_share_the_shards_and_a_spare_takes_over(umbra, sandbox, redis):
    guilds = {}
    while len(guilds) < 2:
        guild = await sandbox.create_guild()
        guilds[(int(guild.id) >> 22) % 2] = guild
    first = await umbra.start(SERVICE, shard_count=2, shard_ids="0")
    await umbra.start(SERVICE, shard_count=2, shard_ids="1")
    await sandbox.wait_for_bot(shards=2)
    spare = await umbra.start(SERVICE, shard_count=2)
    await eventually(spare.readiness["discord"])
    assert await connected(sandbox) == [[0, 2], [1, 2]]

    await umbra.stop(first)
    await sandbox.wait_for_bot(shards=2)

    assert await connected(sandbox) == [[0, 2], [1, 2]]
    assert (await sandbox.gateway())["identifies"] == 3
    for guild in guilds.values():
        await sandbox.install(guild.id)
        assert len(await eventually(lambda g=guild: forwarded(redis, g.id, b"GUILD_CREATE"))) == 1


async def test_a_process_whose_lease_was_taken_lets_the_shard_go_until_it_lapses(
    umbra, sandbox, redis
):
    await umbra.start(SERVICE)
    await sandbox.wait_for_bot()

    await redis.set("umbra:bot:shard:0", "another process")

    async def is_disconnected():
        return not await connected(sandbox)

    await eventually(is_disconnected)
    await redis.pexpire("umbra:bot:shard:0", 1)
    await sandbox.wait_for_bot()


async def test_a_dropped_connection_resumes_and_loses_no_event(umbra, sandbox, redis):
    guild = await sandbox.create_guild()
    await sandbox.install(guild.id)
    await umbra.start(SERVICE)
    await eventually(lambda: forwarded(redis, guild.id, b"GUILD_CREATE"))

    await sandbox.drop_gateway()
    await sandbox.churn([guild.id], 300)

    async def all_arrived():
        return len(await forwarded(redis, guild.id, b"GUILD_MEMBER_UPDATE")) == 300

    await eventually(all_arrived)
    gateway = await sandbox.gateway()
    assert (gateway["identifies"], gateway["resumes"]) == (1, 1)


async def test_no_malformed_dispatch_ends_the_connection(umbra, sandbox, redis):
    guild = await sandbox.create_guild()
    await sandbox.install(guild.id)
    await umbra.start(SERVICE)
    await eventually(lambda: forwarded(redis, guild.id, b"GUILD_CREATE"))
    session = {"session_id": "1", "resume_gateway_url": "", "user": {"id": "1", "username": "u"}}
    names = ["READY", "RATE_LIMITED", "GUILD_MEMBERS_CHUNK", "INTERACTION_CREATE", "GUILD_BAN_ADD"]

    for name in names:
        for data in (None, 7, [], {}, {"guild_id": "x", "meta": 1, "nonce": []}, session):
            await sandbox.send_event(guild.id, name, data)
    await sandbox.send_event(guild.id, "CHANNEL_UPDATE", {"guild_id": guild.id, "name": "a\0b"})

    (event,) = await eventually(lambda: forwarded(redis, guild.id, b"CHANNEL_UPDATE"))
    assert b'"name":"ab"' in event[b"d"]
    entries = await redis.xrange(stream_key(partition_of(guild.id)))
    names = [e[b"t"] for _, e in entries if e[b"t"] != b"HEARTBEAT"]
    assert names == [b"", b"READY", b"GUILD_CREATE", b"CHANNEL_UPDATE"]
    assert b"HEARTBEAT" in {e[b"t"] for _, e in entries}
    gateway = await sandbox.gateway()
    assert (gateway["identifies"], gateway["resumes"]) == (1, 0)


async def test_each_shard_answers_for_its_guilds_within_discords_frame_limit(umbra, sandbox, redis):
    by_shard = {0: [], 1: []}
    while min(map(len, by_shard.values())) < 1 or max(map(len, by_shard.values())) < 125:
        guild = await sandbox.create_guild()
        await sandbox.install(guild.id)
        by_shard[(int(guild.id) >> 22) % 2].append(guild.id)
    (other, *_), (last, *busy) = sorted(by_shard.values(), key=len)
    await umbra.start(SERVICE, shard_count=2)
    bot = BotClient(redis)
    for guild_id in (other, busy[-1]):
        await eventually(lambda g=guild_id: forwarded(redis, g, b"GUILD_CREATE"))

    answers = [await bot.list_members(guild_id, patience_s=5) for guild_id in busy]

    assert all(answers[: member_queue.FRAMES])
    assert await bot.list_members(last, patience_s=5, urgent=True)
    assert await bot.list_members(other, patience_s=5)
    gateway = await sandbox.gateway()
    assert (gateway["identifies"], gateway["resumes"]) == (2, 0)


@pytest.mark.parametrize(("wipes_redis", "spent"), [(False, 3), (True, 7)])
async def test_a_crash_loop_leaves_identifies_over(
    umbra, sandbox, redis, caplog, wipes_redis, spent
):
    await sandbox.settings(identify_limit=8)

    async def outcome():
        return "waits" if "identifies are left" in caplog.text else await connected(sandbox)

    with caplog.at_level(logging.WARNING):
        for _ in range(9):
            bot = await umbra.start(SERVICE)
            if await eventually(outcome) == "waits":
                break
            await umbra.stop(bot)
            if wipes_redis:
                await redis.flushall()

    assert (await sandbox.gateway())["identifies"] == spent
    assert not await bot.readiness["discord"]()


async def test_a_lost_session_is_rationed_like_a_restart(umbra, sandbox, caplog):
    await sandbox.settings(identify_limit=2)
    await umbra.start(SERVICE)
    await sandbox.wait_for_bot()

    await sandbox.drop_gateway(resume=False, code=4003)

    await eventually(lambda: "Only 1 of 2 identifies are left" in caplog.text)
    assert (await sandbox.gateway())["identifies"] == 1


async def test_processes_take_turns_within_discords_identify_window(
    umbra, sandbox, monkeypatch, caplog
):
    monkeypatch.undo()
    caplog.set_level(logging.INFO, "hikari.gateway")
    await sandbox.settings(rate_limits=True)

    for shard_id in "01":
        await umbra.start(SERVICE, shard_count=2, shard_ids=shard_id)

    await sandbox.wait_for_bot(shards=2)
    assert caplog.text.count("identifying with new session") == 2


def test_a_whole_day_of_crashes_never_reaches_the_reserve():
    remaining, left_s, longest_pause_s = 1000, 86_400.0, 0
    while left_s > 0:
        allowance = Allowance(
            total=1000, remaining=remaining, reset_after=int(left_s * 1000), max_concurrency=1
        )
        longest_pause_s = max(longest_pause_s, allowance.pause_s)
        remaining, left_s = remaining - 1, left_s - max(5, allowance.pause_s + 0.002)
    assert remaining >= 100
    assert longest_pause_s < 140


@pytest.mark.parametrize(("count", "ids"), [(0, "0"), (2, "2"), (4, "3-1")])
async def test_shards_that_do_not_exist_stop_the_start(umbra, count, ids):
    with pytest.raises(StartupError, match="UMBRA_SHARD_IDS is wrong"):
        await umbra.start(SERVICE, shard_count=count, shard_ids=ids)


async def test_a_missing_intent_ends_the_process_with_one_line(umbra, sandbox):
    await sandbox.settings(privileged_intents=False)
    environment = await umbra.environment(SERVICE, log_level="ERROR")
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-m", "umbra_bot", "serve", env=environment, stdout=PIPE, stderr=PIPE
    )
    out, error = await process.communicate()

    assert process.returncode == EXIT_MISCONFIGURED
    assert (
        out + error
    ).decode() == "Error: Switch the Server Members intent on, on the Bot page.\n"
