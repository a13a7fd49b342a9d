from contextlib import AsyncExitStack

import pytest

from system.browser import browsing, find_chromium
from umbra_sandbox import layouts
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
