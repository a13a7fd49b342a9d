import pytest
import pytest_asyncio

from system.browser import browsing
from system.owner import add_umbra
from system.scene import build
from umbra_sandbox import layouts
from umbra_testkit.chromium import find_chromium
from umbra_testkit.visitor import Visitor


@pytest.fixture(scope="session")
def chromium():
    return find_chromium()


@pytest.fixture
async def page(chromium, stack):
    async with browsing(chromium, stack.facts["gateway_url"]) as opened:
        yield opened


@pytest.fixture
async def demo(discord, services):
    """A new guild on Enterprise, with anti-nuke off."""
    return await add_umbra(discord, services, await layouts.populate_demo_guild(discord))


@pytest_asyncio.fixture(scope="session", loop_scope="session")
async def scene(stack):
    """Shared, so tests leave it as they find it."""
    async with (
        stack.clients() as (discord, services),
        Visitor(stack.facts["gateway_url"]) as owner,
    ):
        await discord.settings(rate_limits=False)
        return await build(discord, services, owner)
