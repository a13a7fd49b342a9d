"""The fixtures that every test in the project can use."""

import gc
import os
import tempfile
from collections.abc import AsyncIterator, Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest
import uvloop
from hypothesis import settings

if TYPE_CHECKING:
    from redis.asyncio import Redis

    from umbra_sandbox.client import SandboxClient
    from umbra_testkit.harness import Harness
    from umbra_testkit.servers import Servers

# Seeded, and never timed.
settings.register_profile("umbra", derandomize=True, deadline=None, database=None)
settings.load_profile("umbra")


def pytest_asyncio_loop_factories() -> dict[str, Callable[[], uvloop.Loop]]:
    """The loop on which the services run."""
    return {"uvloop": uvloop.new_event_loop}


def pytest_collection_finish() -> None:
    # Or each full collection would walk every module of every service again.
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def shared(pytestconfig: pytest.Config) -> Path:
    """Outside reference data, which is no part of the project."""
    folder = pytestconfig.rootpath.parent / "shared"
    if not folder.is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return folder


@pytest.fixture(scope="session")
def servers() -> Iterator["Servers"]:
    from umbra_testkit.servers import Servers

    with tempfile.TemporaryDirectory(prefix="umbra-servers-") as folder:
        started = Servers(Path(folder))
        if os.environ.get("UMBRA_TEST_SERVERS") == "containers":
            from umbra_testkit.containers import ContainerServers

            started = ContainerServers(Path(folder))
        try:
            yield started
        finally:
            started.stop()


@pytest.fixture
async def redis(servers: "Servers") -> AsyncIterator["Redis"]:
    """An empty Redis."""
    from umbra_chassis.redis import connect_redis

    async with connect_redis(servers.redis_url) as client:
        await client.flushall()
        yield client


@pytest.fixture
async def sandbox() -> AsyncIterator["SandboxClient"]:
    """A fresh Discord and Toss."""
    from umbra_sandbox.client import SandboxClient
    from umbra_sandbox.server import running

    async with running() as url, SandboxClient(url) as client:
        yield client


@pytest.fixture
async def umbra(
    servers: "Servers", redis: "Redis", sandbox: "SandboxClient"
) -> AsyncIterator["Harness"]:
    from umbra_testkit.harness import Harness

    harness = Harness(servers, redis, sandbox.url)
    try:
        yield harness
    finally:
        await harness.close()
