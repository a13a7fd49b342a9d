"""Runs on the sandbox, or on Discord when UMBRA_LIVE_TOKEN and UMBRA_LIVE_GUILD_ID are set."""

import os
from contextlib import asynccontextmanager

import pytest

from live.facts import FACTS
from live.probe import Probe
from umbra_discord.rest import DiscordRest
from umbra_discord.settings import DiscordSettings
from umbra_sandbox.accounts import BOT_TOKEN


@asynccontextmanager
async def probing(redis, guild_id, token, **urls):
    settings = DiscordSettings(service_token="-", redis_url="redis://", discord_token=token, **urls)
    async with DiscordRest(settings, redis) as rest:
        probe = Probe(rest, guild_id)
        async with probe.listening(token):
            yield probe


async def false_facts(probe, checks):
    false = {}
    for check in checks:
        try:
            await check(probe)
        except (AssertionError, pytest.fail.Exception) as error:
            false[check.__name__] = str(error)
        finally:
            await probe.clean_up()
    return false


@asynccontextmanager
async def on_the_sandbox(sandbox, redis):
    guild = await sandbox.create_guild()
    await sandbox.install(guild.id)
    await sandbox.settings(rate_limits=False)
    urls = {"discord_url": sandbox.url, "discord_cdn_url": f"{sandbox.url}/cdn"}
    async with probing(
        redis, guild.id, BOT_TOKEN, discord_requests_per_second=5000, **urls
    ) as probe:
        yield probe


@pytest.mark.timeout(1800)
@pytest.mark.skipif("UMBRA_LIVE_TOKEN" not in os.environ, reason="UMBRA_LIVE_TOKEN is not set")
async def test_discord_is_as_umbra_assumes(redis):
    token, guild_id = os.environ["UMBRA_LIVE_TOKEN"], os.environ["UMBRA_LIVE_GUILD_ID"]
    names = ("discord_url", "discord_cdn_url")
    urls = {name: url for name in names if (url := os.environ.get(name.upper()))}
    async with probing(redis, guild_id, token, **urls) as probe:
        assert await false_facts(probe, FACTS) == {}


async def test_the_sandbox_is_as_umbra_assumes(sandbox, redis):
    async with on_the_sandbox(sandbox, redis) as probe:
        assert await false_facts(probe, FACTS) == {}


async def test_a_check_fails_when_its_fact_is_false(sandbox, redis):
    async with on_the_sandbox(sandbox, redis) as probe:
        usual = await sandbox.settings()
        for check, switches in FACTS.items():
            if switches:
                await sandbox.settings(**usual | switches)
                assert list(await false_facts(probe, [check])) == [check.__name__]
