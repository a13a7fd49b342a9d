from contextlib import AsyncExitStack

import pytest

from umbra_discord.feed.event import PARTITIONS
from umbra_discord.feed.writer import FeedWriter
from umbra_guild.installations import feed_gaps
from umbra_guild.members import tracking
from umbra_guild.service import SERVICE
from umbra_sandbox.accounts import APPLICATION_ID
from umbra_testkit.feed import forwarding
from umbra_testkit.waiting import eventually


@pytest.fixture
def checked(monkeypatch):
    """The guilds that each of the two checks has finished with."""
    done = {feed_gaps.GapCheck: set(), tracking.MemberTracker: set()}

    def watch(kind, name):
        check = getattr(kind, name)

        async def watched(self, guild_id, waited_s):
            if is_done := await check(self, guild_id, waited_s):
                done[kind].add(guild_id)
            return is_done

        monkeypatch.setattr(kind, name, watched)

    watch(feed_gaps.GapCheck, "_check")
    watch(tracking.MemberTracker, "_catch_up_if_behind")
    return done


@pytest.fixture
async def settled(checked, server, umbra):
    async def has_read_all():
        return len(await umbra.redis.keys("umbra:feed:readers:guild:cursor:*")) == PARTITIONS

    await eventually(has_read_all)
    return server


@pytest.fixture
def cost_of(checked, sandbox):
    async def measure(server, gap):
        """The last part of each path that the service calls because of the gap."""
        earlier = len(await sandbox.calls(server.id))
        for guild_ids in checked.values():
            guild_ids.clear()
        await gap()
        await eventually(lambda: all(server.id in each for each in checked.values()))
        calls = (await sandbox.calls(server.id))[earlier:]
        return [c["path"].rpartition("/")[2] for c in calls if c["user_id"] == APPLICATION_ID]

    return measure


async def test_a_gap_costs_no_call_for_a_quiet_guild(settled, umbra, sandbox, cost_of):
    server = settled
    stays, left = await server.join(), await server.join()
    await sandbox.leave(server.id, left.id)
    role = await server.role()
    await server.api("PATCH", f"/members/{stays.id}", {"roles": [role]})
    await server.known_as(stays, "member", {role})

    assert await cost_of(server, umbra.redis.flushall) == []


async def test_the_audit_log_is_read_for_those_newly_absent(settled, umbra, sandbox, cost_of):
    server = settled
    kicked, left, returned = [await server.join() for _ in range(3)]
    role = await server.role()
    await server.api("PATCH", f"/members/{left.id}", {"roles": [role]})
    await server.known_as(left, "member", {role})
    await server.kick(returned)
    lost = ["GUILD_MEMBER_ADD", "GUILD_MEMBER_REMOVE", "GUILD_AUDIT_LOG_ENTRY_CREATE"]
    await sandbox.settings(events_lost=lost)
    await server.moderate("DELETE", f"/members/{kicked.id}")
    await sandbox.leave(server.id, left.id)
    await sandbox.add_actor(server.id, user=returned.user)

    assert await cost_of(server, umbra.redis.flushall) == ["audit-logs"]

    for person, state in ((kicked, "kicked"), (left, "left"), (returned, "member")):
        await server.known_as(person, state)
    await sandbox.settings(events_lost=[])
    await sandbox.leave(server.id, returned.id)
    await server.known_as(returned, "left")


async def test_a_change_that_the_gap_hid_is_found(server, umbra, sandbox, history_is, monkeypatch):
    monkeypatch.setattr(feed_gaps, "_PATIENCE_S", 0)
    heir = await sandbox.add_actor(server.id)
    await umbra.stop(server.runtime)
    await sandbox.transfer_ownership(server.id, heir.id)

    async def was_forwarded():
        streams = [
            await umbra.redis.xrange(key) for key in await umbra.redis.keys("umbra:feed:[0-9]*")
        ]
        return any(fields[b"t"] == b"GUILD_UPDATE" for each in streams for _, fields in each)

    await eventually(was_forwarded)
    await umbra.redis.flushall()
    await umbra.start(SERVICE)

    assert await history_is(server, "BotInstalled", "GuildOwnerChanged")


async def test_a_new_connection_costs_no_call_either(settled, umbra, sandbox, cost_of):
    await settled.join()
    await umbra.stop(settled.runtime)

    async with AsyncExitStack() as connections:

        async def restart():
            await umbra.redis.flushall()
            await connections.enter_async_context(forwarding(sandbox.url, umbra.redis))
            await umbra.start(SERVICE)

        await settled.disconnect()
        assert await cost_of(settled, restart) == []


async def test_without_the_bot_members_are_listed_by_rest(server, umbra, monkeypatch):
    monkeypatch.setattr(tracking, "_BOT_PATIENCE_S", 0)
    person = await server.join()
    await server.disconnect()
    await umbra.stop(server.runtime)
    await server.moderate("DELETE", f"/members/{person.id}")

    await umbra.redis.flushall()
    writer = FeedWriter(umbra.redis)
    writer.forward("READY", {"guilds": []})
    await writer.flush()
    await umbra.start(SERVICE)

    assert await server.known_as(person, "kicked")
