import pytest

from umbra_chassis.settings import StartupError
from umbra_discord.settings import DiscordSettings
from umbra_sandbox.accounts import BOT_TOKEN
from umbra_stack.discord_check import check_discord


@pytest.fixture
def settings(sandbox):
    return DiscordSettings(
        service_token="unused", redis_url="unused", discord_token=BOT_TOKEN, discord_url=sandbox.url
    )


@pytest.mark.parametrize("action", ["cloudflare", "cloudflare_html"])
async def test_cloudflare_is_an_outage_and_no_bad_token(sandbox, settings, action):
    await sandbox.add_fault(action)
    with pytest.raises(StartupError, match=r"Cannot reach Discord.*Cloudflare.*Try again"):
        await check_discord(settings)
    assert await check_discord(settings)


async def test_a_missing_intent_is_named(sandbox, settings):
    await sandbox.settings(privileged_intents=False)
    with pytest.raises(StartupError, match="Server Members intent is off"):
        await check_discord(settings)
