from contextlib import AsyncExitStack

import pytest
import pytest_asyncio

from system.browser import browsing, find_chromium
from system.scene import build
from umbra_chassis.cli import operator_client
from umbra_sandbox import layouts
from umbra_sandbox.client import SandboxClient
from umbra_stack.protection import upgrade
from umbra_testkit.visitor import Visitor


@pytest.fixture(scope="session")
def chromium():
    return find_chromium()


@pytest.fixture
async def page(chromium, stack):
    async with browsing(chromium, stack.facts["gateway_url"]) as opened:
        yield opened


@pytest.fixture
async def connect(stack):
    """A visitor, logged in when given a user."""
    async with AsyncExitStack() as visitors:

        async def connect(user=None):
            visitor = await visitors.enter_async_context(Visitor(stack.facts["gateway_url"]))
            return await visitor.log_in(user) if user else visitor

        yield connect


@pytest.fixture
async def demo(discord, services):
    """A new guild on Enterprise, with anti-nuke off."""
    guild = await layouts.populate_demo_guild(discord)
    await discord.install(guild.id)
    await upgrade(services, guild.id)
    return guild


@pytest_asyncio.fixture(scope="session", loop_scope="session")
async def scene(stack):
    """Shared, so tests leave it as they find it."""
    async with (
        SandboxClient(stack.facts["sandbox_url"]) as discord,
        operator_client(stack.folder) as services,
        Visitor(stack.facts["gateway_url"]) as owner,
    ):
        await discord.settings(rate_limits=False)
        return await build(discord, services, owner)
