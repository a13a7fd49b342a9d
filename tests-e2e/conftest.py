import pytest

from system.receiver import Receiver
from system.stack import RunningStack
from umbra_testkit.visitor import visiting


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    # One worker runs all that share the stack, so that it starts once.
    for item in items:
        if "stack" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("stack"))


@pytest.fixture(scope="session")
def telemetry():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture(scope="session")
def stack(tmp_path_factory, telemetry):
    folder = tmp_path_factory.mktemp("stack")
    # The sandbox's rate limits are off here, so keeping to them would only be waiting.
    settings = telemetry.environment | {"DISCORD_REQUESTS_PER_SECOND": "5000"}
    with RunningStack(folder, "--no-demo-guild", **settings) as running:
        yield running


@pytest.fixture
async def clients(stack):
    async with stack.clients() as opened:
        yield opened


@pytest.fixture
async def discord(clients):
    discord, _ = clients
    await discord.settings(rate_limits=False)
    yield discord
    await discord.clear_faults()


@pytest.fixture
def services(clients):
    _, services = clients
    return services


@pytest.fixture
async def connect(stack):
    async with visiting(lambda: stack.facts["gateway_url"]) as connect:
        yield connect
