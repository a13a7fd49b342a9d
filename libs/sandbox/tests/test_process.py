import asyncio
import contextlib
import signal
import socket
import sys

import pytest

from umbra_sandbox.client import SandboxClient
from umbra_sandbox.server import running
from umbra_testkit.waiting import eventually


async def start(*arguments):
    pipe = asyncio.subprocess.PIPE
    command = (sys.executable, "-m", "umbra_sandbox", *map(str, arguments))
    return await asyncio.create_subprocess_exec(*command, stdout=pipe, stderr=pipe)


@contextlib.asynccontextmanager
async def serving(state_file, ended_by):
    process = await start("--state-file", state_file)
    try:
        async with SandboxClient((await process.stdout.readline()).split()[-1].decode()) as client:
            yield client
    finally:
        process.send_signal(ended_by)
        await process.communicate()


@pytest.mark.parametrize("ended_by", [signal.SIGTERM, signal.SIGKILL])
async def test_the_world_survives_a_restart(tmp_path, ended_by):
    state_file = tmp_path / "sandbox.state"
    async with serving(state_file, ended_by) as client:
        auth_key = await client.toss_auth("customer-1")
        guild = await client.create_guild(name="Survivor")
        if ended_by == signal.SIGKILL:
            await eventually(lambda: b"Survivor" in state_file.read_bytes())
    async with serving(state_file, signal.SIGTERM) as client:
        assert (await client.api(guild.owner, "GET", f"/guilds/{guild.id}"))["name"] == "Survivor"
        registration = {"authKey": auth_key, "customerKey": "customer-1"}
        assert "billingKey" in await client.toss_api(
            "POST", "/billing/authorizations/issue", registration
        )


async def test_a_damaged_state_file_is_named_and_kept(tmp_path):
    state_file = tmp_path / "sandbox.state"
    state_file.write_text("damaged")
    process = await start("--state-file", state_file)
    [line] = (await process.communicate())[1].decode().splitlines()
    assert (process.returncode, str(state_file) in line) == (1, True)
    assert state_file.read_text() == "damaged"


async def test_a_taken_port_is_one_line(sandbox):
    process = await start("--port", sandbox.url.rpartition(":")[2])
    [line] = (await process.communicate())[1].decode().splitlines()
    assert (process.returncode, "cannot listen" in line) == (1, True)


async def test_a_webhook_url_is_checked_at_the_start():
    process = await start("--toss-webhook-url", "nonsense")
    try:
        assert await process.stdout.readline() == b""
    except AssertionError:
        process.kill()
        raise
    assert "--toss-webhook-url" in (await process.communicate())[1].decode()
    assert process.returncode == 2


def has_ipv6_loopback():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


async def test_an_ipv6_host_gives_a_usable_url():
    if not has_ipv6_loopback():
        pytest.skip("this machine has no IPv6")
    async with running(host="::1") as url, SandboxClient(url) as client:
        assert await client.control("GET", "/guilds") == []
