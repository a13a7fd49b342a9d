import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from system.receiver import Receiver
from system.stack import RunningStack
from umbra_testkit.visitor import visiting


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    # One worker runs all that share the stack, in a row, so that it starts once.
    items.sort(key=_needs_stack, reverse=True)
    for item in filter(_needs_stack, items):
        item.add_marker(pytest.mark.xdist_group("stack"))
    for item in items:
        if item.path.is_relative_to(Path(__file__).parent) and "chromium" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_teardown(item, nextitem):
    try:
        return (yield)
    finally:
        # Left running, the stack would take a tenth of a core from the tests that follow.
        if (stack := item.funcargs.get("stack")) and nextitem and not _needs_stack(nextitem):
            stack.__exit__()


def _needs_stack(item):
    return "stack" in item.fixturenames


@contextmanager
def _data_folder(session):
    """Kept, with its logs, if a test fails meanwhile.

    Not under `tmp_path`: each start of pytest closes that tree to other users, and under root
    Postgres runs as another user.
    """
    folder, failures = Path(tempfile.mkdtemp(prefix="umbra-stack-")), session.testsfailed
    yield folder
    if session.testsfailed == failures:
        shutil.rmtree(folder)


@pytest.fixture
def data_dir(request):
    """For a test that starts a stack or servers of its own."""
    with _data_folder(request.session) as folder:
        yield folder


@pytest.fixture(scope="session")
def telemetry():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture(scope="session")
def stack(request, telemetry):
    # The sandbox's rate limits are off here, so keeping to them would only be waiting.
    settings = telemetry.environment | {"DISCORD_REQUESTS_PER_SECOND": "5000"}
    with (
        _data_folder(request.session) as folder,
        RunningStack(folder, "--no-demo-guild", **settings) as running,
    ):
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
