import pytest

from system.receiver import Receiver
from system.stack import RunningStack
from umbra_chassis.cli import operator_client
from umbra_sandbox.client import SandboxClient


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
    with RunningStack(folder, "--no-demo-guild", **telemetry.environment) as running:
        yield running


@pytest.fixture
async def discord(stack):
    async with SandboxClient(stack.facts["sandbox_url"]) as client:
        await client.settings(rate_limits=False)
        yield client
        await client.clear_faults()


@pytest.fixture
async def services(stack):
    async with operator_client(stack.folder) as client:
        yield client
