"""Runs on the sandbox, or on Discord when UMBRA_LIVE_TOKEN and UMBRA_LIVE_GUILD_ID are set."""

import os
import warnings
from contextlib import asynccontextmanager

import aiohttp
import pytest

from live import audit_facts, community_facts, facts, image_facts, limit_facts, overwrite_facts
from live.probe import NotGiven, Probe
from umbra_discord.rest import DiscordRest
from umbra_discord.settings import DiscordSettings
from umbra_sandbox.accounts import BOT_TOKEN

# The limits come first, while their windows are still unopened.
TOPICS = (limit_facts, facts, audit_facts, image_facts, overwrite_facts, community_facts)
each_topic = pytest.mark.parametrize("topic", TOPICS, ids=lambda topic: topic.__name__)


@asynccontextmanager
async def probing(redis, guild_id, token, extras, **urls):
    settings = DiscordSettings(service_token="-", redis_url="redis://", discord_token=token, **urls)
    async with (
        DiscordRest(settings, redis) as rest,
        aiohttp.ClientSession(headers={"User-Agent": "DiscordBot (umbra, 1)"}) as http,
    ):
        probe = Probe(rest, http, settings, guild_id, extras)
        async with probe.listening(token):
            yield probe


async def false_facts(probe, checks):
    false = {}
    for check in checks:
        try:
            await check(probe)
        except (AssertionError, pytest.fail.Exception) as error:
            false[check.__name__] = str(error)
        except NotGiven as missing:
            warnings.warn(f"Not checked without {missing}: {check.__name__}", stacklevel=1)
        finally:
            await probe.clean_up()
    return false


@pytest.fixture
async def probe(sandbox, redis, topic):
    guild, other = await sandbox.create_guild(), await sandbox.create_guild()
    for each in (guild, other):
        await sandbox.install(each.id)
    await sandbox.settings(rate_limits=topic is limit_facts, global_limit=5000)
    extras = {
        "SECOND_TOKEN": (await sandbox.add_bot(guild.id, 0)).token,
        "SECOND_GUILD_ID": other.id,
        "BAN_IDS": ",".join([(await sandbox.create_user()).id for _ in range(3)]),
        "OWNER_HAS_2FA": "true",
    }
    urls = {
        "discord_url": sandbox.url,
        "discord_cdn_url": f"{sandbox.url}/cdn",
        "discord_media_url": f"{sandbox.url}/media",
    }
    async with probing(
        redis, guild.id, BOT_TOKEN, extras, discord_requests_per_second=5000, **urls
    ) as probe:
        yield probe


@pytest.mark.timeout(1800)
@pytest.mark.skipif("UMBRA_LIVE_TOKEN" not in os.environ, reason="UMBRA_LIVE_TOKEN is not set")
async def test_discord_is_as_umbra_assumes(redis):
    prefix = "UMBRA_LIVE_"
    given = {k.removeprefix(prefix): v for k, v in os.environ.items() if k.startswith(prefix)}
    names = ("discord_url", "discord_cdn_url", "discord_media_url")
    urls = {name: url for name in names if (url := os.environ.get(name.upper()))}
    async with probing(redis, given["GUILD_ID"], given["TOKEN"], given, **urls) as probe:
        assert await false_facts(probe, [check for each in TOPICS for check in each.fact]) == {}


@each_topic
@pytest.mark.filterwarnings("error:Not checked")
async def test_the_sandbox_is_as_umbra_assumes(sandbox, probe, topic):
    for check in topic.fact:
        await sandbox.reset_rate_limits()
        assert await false_facts(probe, [check]) == {}


@each_topic
async def test_a_check_fails_when_its_fact_is_false(sandbox, probe, topic):
    usual = await sandbox.settings()
    for check, switches in topic.fact.items():
        if switches:
            await sandbox.settings(**usual | switches)
            await sandbox.reset_rate_limits()
            assert list(await false_facts(probe, [check])) == [check.__name__]


@pytest.mark.parametrize("topic", [limit_facts])
@pytest.mark.parametrize("seconds", [5, 20])
async def test_a_limits_check_also_fails_on_another_length(sandbox, probe, topic, seconds):
    await sandbox.settings(bucket_limits={"edit_member": (10, seconds)})
    assert list(await false_facts(probe, list(topic.fact)[:2])) == ["the_limit_of_edit_member"]
