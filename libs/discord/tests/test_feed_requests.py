"""What a service asks the bot."""

import asyncio

import pytest

from umbra_discord.feed import member_queue, requests
from umbra_discord.feed.client import BotClient
from umbra_discord.feed.event import partition_of, stream_key
from umbra_discord.feed.member_queue import MemberQueue
from umbra_discord.feed.requests import MembersRequest
from umbra_testkit.feed import forwarding
from umbra_testkit.waiting import eventually


@pytest.fixture
async def guild(sandbox):
    made = await sandbox.create_guild()
    await sandbox.install(made.id)
    return made


@pytest.fixture
async def bot(sandbox, redis, guild):
    client = BotClient(redis)
    async with forwarding(sandbox.url, redis):
        await eventually(lambda: client.last_event_at(guild.id))
        yield client


async def test_all_members_come_in_chunks_that_never_enter_the_feed(sandbox, redis, guild, bot):
    added = await sandbox.add_members(guild.id, 2500)

    found = await bot.list_members(guild.id, patience_s=60)

    assert found.members.keys() > {*added, guild.owner.id}
    assert found.members.is_whole
    assert await sandbox.calls(guild.id) == []
    entries = await redis.xrange(stream_key(partition_of(guild.id)))
    assert b"GUILD_MEMBERS_CHUNK" not in {fields[b"t"] for _, fields in entries}
    for key in await redis.keys(requests.reply_key("*")):
        assert await redis.ttl(key) != -1


async def test_a_second_request_is_refused_or_waits_for_the_guilds_ration(
    sandbox, guild, bot, monkeypatch
):
    # Discord's limit is then longer than the bot thinks, so it says RATE_LIMITED.
    monkeypatch.setattr(member_queue, "PER_GUILD_S", 0)
    await sandbox.settings(member_request_seconds=3600)
    assert await bot.list_members(guild.id, patience_s=60)

    assert await bot.list_members(guild.id, patience_s=60, urgent=True) is None

    other = await sandbox.create_guild()
    await sandbox.install(other.id)
    await eventually(lambda: bot.last_event_at(other.id))
    await sandbox.settings(member_request_seconds=1.5)
    first = await bot.list_members(other.id, patience_s=60)
    second = await bot.list_members(other.id, patience_s=60)
    assert second.members == first.members


async def test_there_is_no_answer_without_a_bot_that_has_the_guild(sandbox, redis, monkeypatch):
    monkeypatch.setattr(requests, "PATIENCE_S", 1)
    client, guild = BotClient(redis), await sandbox.create_guild()
    assert await client.list_members(guild.id, patience_s=3600) is None

    async with forwarding(sandbox.url, redis):
        asked = client.list_members(guild.id, patience_s=3600), client.last_event_at(guild.id)
        assert await asyncio.gather(*asked) == [None, None]


async def test_the_time_of_the_last_event_outlives_redis(sandbox, redis, guild, bot):
    await sandbox.add_members(guild.id, 1)

    async def forwarded():
        [(_, fields)] = await redis.xrevrange(stream_key(partition_of(guild.id)), count=1)
        return fields[b"t"] == b"GUILD_MEMBER_ADD" and float(fields[b"at"])

    received_at = await eventually(forwarded)
    await redis.flushall()
    await redis.client_kill_filter(_type="pubsub")

    assert await eventually(lambda: bot.last_event_at(guild.id)) == received_at


def request(number, *, urgent=False, patience_s=3600):
    return MembersRequest(f"request {number}", str(number), urgent, patience_s)


def serve(queue, now):
    """The guilds that are asked for, if Discord answers each at once."""
    served = []
    while turn := queue.next_turn("nonce", now):
        served.append(int(turn.guild_id))
        del queue.under_way["nonce"]
    return served


def test_a_thousand_guilds_leave_room_for_heartbeats_and_urgent_requests():
    queue, sent_at = MemberQueue(), []
    for number in range(1000):
        assert queue.add(request(number), 0)

    for now in range(700):
        sent_at += [now] * len(serve(queue, now))
        if now % 10 == 5:
            assert queue.add(request(1000 + now, urgent=True, patience_s=0), now)
            assert serve(queue, now) == [1000 + now]
            sent_at.append(now)

    assert not queue
    assert max(sum(start <= at <= start + 60 for at in sent_at) for start in range(700)) <= 110


def test_a_request_that_cannot_be_in_time_is_refused_at_once():
    queue = MemberQueue()
    for number in range(250):
        queue.add(request(number), 0)
    serve(queue, 0)

    assert not queue.add(request(250, patience_s=100), 1)
    assert queue.add(request(250, patience_s=130), 1)
    assert not queue.add(request(0, urgent=True, patience_s=20), 1)
    assert queue.add(request(0, urgent=True, patience_s=30), 1)


def test_a_request_that_becomes_urgent_goes_ahead():
    queue = MemberQueue()
    for number in range(110):
        queue.add(request(number), 0)
    serve(queue, 0)

    queue.add(request(109, urgent=True), 1)

    assert serve(queue, 1) == [109]


def test_those_who_wait_for_one_guild_share_a_request():
    queue = MemberQueue()
    for name in "ab":
        queue.add(MembersRequest(name, "1", name == "b", 60), 0)

    assert queue.next_turn("nonce", 0).request_ids == ["a", "b"]


def test_a_request_is_dropped_when_its_asker_or_discord_falls_silent():
    queue = MemberQueue()
    for number in range(3):
        queue.add(request(number), 0)
    queue.next_turn("nonce", 0)

    queue.add(request(2), 4)
    assert queue.drop_hopeless(6) == ["request 1"]
    queue.add(request(2), 19)
    assert queue.drop_hopeless(20) == ["request 0"]
    assert serve(queue, 20) == [2]
