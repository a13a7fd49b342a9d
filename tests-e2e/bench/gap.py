"""What a gap in the feed costs for a guild in which nothing happened."""

import time

import click
from redis.asyncio import Redis

from bench import arena
from umbra_contracts.api import guild as guild_api
from umbra_contracts.base import OPERATOR
from umbra_testkit.waiting import eventually

GUILDS = 1000
MEMBERS_EACH = 20
STALE = "SELECT count(*) FROM recovery.mirrors WHERE is_stale"
DOUBTS = "SELECT count(*) FROM recovery.mirror_doubts"
SIGHTINGS = "SELECT count(*) FROM recovery.antinuke_sightings"


async def measure(folder):
    count = click.get_current_context().params["guilds"] or GUILDS
    async with arena.simulated_discord(folder) as discord:
        guilds = [await discord.create_guild() for _ in range(count)]
        for guild in guilds:
            await discord.add_members(guild.id, MEMBERS_EACH)
        async with arena.self_hosted(folder, discord) as umbra:
            await arena.install(discord, umbra.services, guilds)
            await _protect(umbra, guilds)
            await discord.settings(rate_limits=True, global_limit=arena.UNLIMITED)
            results, calls = {}, await arena.umbras_calls(discord, guilds)
            for cause in (redis_wiped, recovery_restarted, new_session):
                started = time.monotonic()
                await cause(discord, umbra)
                await _until_settled(umbra)
                seconds, before = time.monotonic() - started, calls
                calls = await arena.umbras_calls(discord, guilds)
                results[f"gap_{cause.__name__}_calls"] = (calls - before) / count
                results[f"gap_{cause.__name__}_s"] = seconds
    worst = max(value for name, value in results.items() if name.endswith("_calls"))
    return {"gap_calls_per_guild": worst, **results}


async def redis_wiped(_, umbra):
    async with Redis.from_url(umbra.stack.facts["redis_url"]) as redis:
        await redis.flushall()
        await _until_read(redis)


async def recovery_restarted(_, umbra):
    """With Redis emptied meanwhile, since a restart alone misses nothing."""
    async with Redis.from_url(umbra.stack.facts["redis_url"]) as redis:
        async with umbra.stack.down("recovery"):
            await redis.flushall()
        await _until_read(redis)


async def new_session(discord, umbra):
    now = await arena.scalar(umbra.database, "SELECT now()::text")
    await discord.drop_gateway(resume=False)
    await arena.until_none(
        umbra.database, f"SELECT count(*) FROM recovery.mirrors WHERE heard_at < '{now}'"
    )


async def _protect(umbra, guilds):
    for guild in guilds:
        change = guild_api.ConfigChange(guild_id=guild.id, changes={"antinuke_enabled": True})
        await umbra.services.call(guild_api.UPDATE_CONFIG, change, OPERATOR)
    await arena.until_none(
        umbra.database, f"SELECT {len(guilds)} - count(*) FROM recovery.antinuke_watches"
    )
    await _until_settled(umbra)


async def _until_read(redis):
    """Until every reader is at the head of every partition, and so has heard of the gap."""

    async def all_are():
        streams = await redis.keys("umbra:feed:[0-9]*")
        readers = await redis.keys("umbra:feed:readers:*:replicas")
        assert (len(streams), b"umbra:feed:readers:sync:replicas" in readers) == (16, True)
        for stream in streams:
            [(head, _)] = await redis.xrevrange(stream, count=1)
            for reader in readers:
                cursor = reader.replace(b"replicas", b"cursor:" + stream.rpartition(b":")[2])
                assert await redis.get(cursor) == head
        return True

    await eventually(all_are, arena.PATIENCE_S)


async def _until_settled(umbra):
    """The guild service's share shows in no table, so the stack must also have gone idle."""
    await arena.until_none(umbra.database, f"SELECT ({STALE}) + ({DOUBTS}) + ({SIGHTINGS})")
    await arena.until_idle(umbra.stack)
