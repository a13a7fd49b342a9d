"""Runs the containers of the deployment files as processes."""

import asyncio
import os
import signal
import subprocess
from contextlib import asynccontextmanager
from functools import partial

import aiohttp

from system.stack import BIN
from umbra_chassis.settings import SERVICES
from umbra_stack.process import HOST, free_ports
from umbra_stack.stack import sandbox_environment
from umbra_testkit.waiting import eventually


@asynccontextmanager
async def deployed(containers, addresses, sandbox_url, logs, *, bin_of=lambda _: BIN, **extra):
    """`addresses` maps the files' `host:port` to this machine's. Yields each service's URL.

    On leaving, every service must end cleanly on SIGTERM.
    """
    ports = dict(zip(SERVICES, free_ports(len(SERVICES)), strict=True))
    addresses = addresses | {
        f"//{prefix}{name}:8000": f"//{HOST}:{port}"
        for name, port in ports.items()
        for prefix in ("", "umbra-")
    }
    simulated = {k: v for k, v in sandbox_environment(sandbox_url).items() if k.endswith("_URL")}
    started = []

    def environment_of(container):
        environment = dict(container.environment)
        for written, actual in addresses.items():
            environment = {k: v.replace(written, actual) for k, v in environment.items()}
        place = {"UMBRA_HOST": HOST, "UMBRA_PORT": str(ports[container.service])}
        path = {"PATH": f"{bin_of(container.service)}{os.pathsep}{os.defpath}"}
        return environment | simulated | place | path | extra

    def start(container):
        log = logs / f"{container.service}-{container.arguments[0]}.log"
        with log.open("wb") as output:
            command = [f"umbra-{container.service}", *container.arguments]
            process = subprocess.Popen(
                command, env=environment_of(container), cwd=logs, stdout=output, stderr=output
            )
        started.append(process)
        return process, log

    async def passes_probe(container, process, log):
        if process.poll() is not None:
            raise RuntimeError(log.read_text())
        url = f"http://{HOST}:{ports[container.service]}"
        path = container.probe if isinstance(container.probe, str) else "/readyz"
        async with aiohttp.request("GET", url + path) as response:
            assert response.ok, await response.text()
        if isinstance(container.probe, list):
            await asyncio.to_thread(
                subprocess.check_call, container.probe, env=environment_of(container)
            )
        return True

    try:
        for process, log in [start(c) for c in containers if c.probe is None]:
            assert await asyncio.to_thread(process.wait) == 0, log.read_text()
        serving = [(c, *start(c)) for c in containers if c.probe]
        assert sorted(container.service for container, *_ in serving) == sorted(SERVICES)
        for one in serving:
            await eventually(partial(passes_probe, *one), 180, despite=(aiohttp.ClientError,))
        yield {name: f"http://{HOST}:{port}" for name, port in ports.items()}
        for _, process, _ in serving:
            process.send_signal(signal.SIGTERM)
        for _, process, log in serving:
            assert await asyncio.to_thread(process.wait, 60) == 0, log.read_text()
    finally:
        for process in started:
            process.kill()
            process.wait()
