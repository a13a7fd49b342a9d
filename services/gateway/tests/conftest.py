from contextlib import AsyncExitStack

import aiohttp
import pytest

from umbra_gateway.service import SERVICE
from umbra_sandbox import layouts
from umbra_stack.process import free_ports


@pytest.fixture
async def demo(sandbox):
    await sandbox.settings(rate_limits=False)
    return await layouts.populate_demo_guild(sandbox)


@pytest.fixture
def start_gateway(umbra):
    async def start(**settings):
        [port] = free_ports(1)
        settings = {"port": port, "public_url": f"http://127.0.0.1:{port}", **settings}
        return (await umbra.start(SERVICE, **settings)).url

    return start


@pytest.fixture
async def gateway(start_gateway):
    return await start_gateway()


@pytest.fixture
async def connect(umbra, sandbox):
    """An HTTP client of the latest gateway, logged in when given a user."""
    async with AsyncExitStack() as stack:

        async def connect(user=None):
            jar = aiohttp.CookieJar(unsafe=True)
            http = aiohttp.ClientSession(umbra.urls["gateway"], cookie_jar=jar)
            await stack.enter_async_context(http)
            if user:
                sent = await http.get("/api/v1/oauth/discord/login", allow_redirects=False)
                await http.get(f"{sent.headers['Location']}&user_id={user.id}")
                me = await (await http.get("/api/v1/me")).json()
                http.headers["X-CSRF-Token"] = me["csrf_token"]
            return http

        yield connect


@pytest.fixture
async def owner(gateway, connect, demo):
    return await connect(demo.owner)
