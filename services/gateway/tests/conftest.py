import pytest

from umbra_gateway.service import SERVICE
from umbra_stack.process import free_ports
from umbra_testkit.visitor import visiting


@pytest.fixture
async def guild(sandbox):
    await sandbox.settings(rate_limits=False)
    return await sandbox.create_guild()


@pytest.fixture
def start_gateway(umbra):
    async def start(**settings):
        [port] = free_ports(1)
        settings = {"port": port, "public_url": f"http://127.0.0.1:{port}", **settings}
        return await umbra.start(SERVICE, **settings)

    return start


@pytest.fixture
async def gateway(start_gateway):
    return await start_gateway()


@pytest.fixture
async def connect(umbra):
    """A visitor of the latest gateway, logged in when given a user."""
    async with visiting(lambda: umbra.urls["gateway"]) as connect:
        yield connect


@pytest.fixture
async def owner(gateway, connect, guild):
    return await connect(guild.owner)
