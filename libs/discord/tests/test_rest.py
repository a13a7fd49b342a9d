import asyncio
from contextlib import AsyncExitStack

import pytest

from umbra_chassis.settings import StartupError
from umbra_discord import rate_limits
from umbra_discord.errors import Code, DiscordRefused, DiscordUnavailable, RateLimited
from umbra_discord.rate_limits import RateLimiter, Route
from umbra_discord.rest import DiscordRest, bot_id_of
from umbra_discord.settings import DiscordSettings
from umbra_sandbox import accounts


@pytest.fixture
async def connect(sandbox, redis):
    async with AsyncExitStack() as clients:

        async def connect(**overrides):
            settings = DiscordSettings(
                service_token="unused",
                redis_url="unused",
                discord_token=accounts.BOT_TOKEN,
                discord_url=sandbox.url,
                discord_cdn_url=f"{sandbox.url}/cdn",
                **overrides,
            )
            return await clients.enter_async_context(DiscordRest(settings, redis))

        yield connect


@pytest.fixture
async def guild(sandbox):
    guild = await sandbox.create_guild()
    await sandbox.install(guild.id)
    return guild


async def statuses(sandbox, guild):
    return [call["status"] for call in await sandbox.calls(guild.id)]


async def test_a_read_is_repeated_after_a_5xx_but_a_create_never_is(connect, sandbox, guild):
    rest, roles = await connect(), f"/guilds/{guild.id}/roles"
    await sandbox.add_fault("error_before", "GET", roles)
    await sandbox.add_fault("error_after", "POST", roles)

    with pytest.raises(DiscordUnavailable):
        await rest.request("POST", roles, {"name": "once"})

    assert [role["name"] for role in await rest.get(roles)].count("once") == 1


async def test_a_refusal_carries_discords_code(connect, guild):
    rest = await connect()

    with pytest.raises(DiscordRefused) as raised:
        await rest.request("DELETE", f"/guilds/{guild.id}/roles/1", reason="복구\r\nX-Evil: 1")

    assert (raised.value.status, raised.value.code) == (404, Code.UNKNOWN_ROLE)


async def test_a_short_429_is_waited_out_and_a_long_one_is_handed_back(connect, sandbox, guild):
    rest, path = await connect(), f"/guilds/{guild.id}"
    await sandbox.add_fault("rate_limit", "GET", path, retry_after=0.05)
    assert (await rest.get(path))["id"] == guild.id

    await sandbox.add_fault("rate_limit", "GET", path, retry_after=7200)
    with pytest.raises(RateLimited) as raised:
        await rest.get(path)

    assert raised.value.retry_after_s == pytest.approx(7200, abs=60)


async def test_a_burst_stays_inside_its_bucket(connect, sandbox, guild):
    rest = await connect()

    creates = [
        rest.request("POST", f"/guilds/{guild.id}/channels", {"name": f"c{n}"}, max_wait_s=60)
        for n in range(25)
    ]
    await asyncio.gather(*creates)

    assert await statuses(sandbox, guild) == [201] * 25


async def test_an_urgent_call_passes_those_that_other_services_have_queued(connect, sandbox, guild):
    await sandbox.settings(rate_limits=False)
    busy, guard = [await connect(discord_requests_per_second=10) for _ in range(2)]
    queued = [asyncio.create_task(busy.get(f"/guilds/{guild.id}/roles")) for _ in range(200)]
    await asyncio.wait(queued, return_when=asyncio.FIRST_COMPLETED)

    await guard.request("GET", f"/guilds/{guild.id}", urgent=True)

    assert sum(task.done() for task in queued) < 100
    for task in queued:
        task.cancel()
    await asyncio.gather(*queued, return_exceptions=True)


async def test_a_booked_place_counts_at_once_and_serves_one_urgent_write(redis, monkeypatch):
    monkeypatch.setattr(rate_limits, "_BOOKED_FOR_MS", 600_000)
    guard, other = RateLimiter(redis, 1), RateLimiter(redis, 1)
    read, write = Route.of("GET", "/guilds/1"), Route.of("PATCH", "/guilds/1/members/2")

    await guard.book()
    await other.book()

    for limiter, route in [(other, write), (guard, read)]:
        with pytest.raises(RateLimited):
            await limiter.acquire(route, urgent=True, max_wait_s=0)
    await guard.acquire(write, urgent=True, max_wait_s=0)
    with pytest.raises(RateLimited):
        await guard.acquire(write, urgent=True, max_wait_s=0)


async def test_every_page_of_members_is_read(connect, sandbox, guild):
    added = await sandbox.add_members(guild.id, 2100)

    members = (await connect()).each_user(f"/guilds/{guild.id}/members")
    ids = [member["user"]["id"] async for member in members]

    assert len(ids) == len(set(ids))
    assert set(ids) >= set(added)


def test_a_route_name_holds_no_token():
    route = Route.of("PATCH", "/webhooks/12/s3cret/messages/34")

    assert route == Route("PATCH /webhooks/{id}/{token}/messages/{id}", "12")


@pytest.mark.parametrize("token", ["bad", "Bot MTIz.a.b", "토큰", "MTIz.a\n.b"])
def test_a_malformed_token_is_named(token):
    with pytest.raises(StartupError, match="DISCORD_TOKEN"):
        bot_id_of(token)
