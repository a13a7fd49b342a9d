"""Runs the containers of the deployment files as processes: their own commands and environments."""

import asyncio
import os
import re
import shlex
import signal
import subprocess
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

import aiohttp
import yaml

from system.stack import BIN
from umbra_chassis.settings import SERVICES
from umbra_stack.process import HOST, free_ports
from umbra_stack.stack import sandbox_environment
from umbra_testkit.waiting import eventually

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "deploy/Dockerfile").read_text()


@dataclass
class Container:
    service: str
    arguments: list
    environment: dict
    probe: list | str | None = None
    """A command, or a path to GET."""


def _image_default(instruction):
    return yaml.safe_load(re.findall(rf"(?m)^{instruction} (.*)", DOCKERFILE)[-1])


def _image_environment():
    pairs = (pair.split("=") for pair in shlex.split(_image_default("ENV")))
    return {name: value for name, value in pairs if name != "PATH"}


def made_secrets():
    printed = subprocess.check_output(["sh", ROOT / "deploy/secrets.sh"], text=True)
    return dict(line.split("=", 1) for line in printed.splitlines())


def compose_containers(variables):
    def filled(found):
        name, is_required, default = found[1], found[2] == "?", found[3]
        assert not is_required or variables.get(name), f"{name} is not set"
        return variables.get(name) or default

    containers = []
    for entry in yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"].values():
        if "build" in entry:
            environment = {
                name: re.sub(r"\$\{(\w+):([?-])([^}]*)\}", filled, value)
                for name, value in entry["environment"].items()
            }
            containers.append(
                Container(
                    entry["build"]["args"]["SERVICE"],
                    entry.get("command") or _image_default("CMD"),
                    _image_environment() | environment,
                    entry["healthcheck"]["test"][1:] if "healthcheck" in entry else None,
                )
            )
    return containers


def kubernetes_containers(secret):
    config, *items = yaml.safe_load((ROOT / "deploy/kubernetes/umbra.yaml").read_text())["items"]
    containers = []
    for pod in (item["spec"]["template"]["spec"] for item in items if item["kind"] == "Deployment"):
        for entry in (*pod.get("initContainers", ()), *pod["containers"]):
            environment = _image_environment() | (config["data"] if "envFrom" in entry else {})
            for variable in entry["env"]:
                source = variable["valueFrom"]["secretKeyRef"]
                if source["key"] in secret or not source.get("optional"):
                    environment[variable["name"]] = secret[source["key"]]
            service = re.fullmatch(r"umbra-(\w+):.*", entry["image"])[1]
            probe = entry.get("readinessProbe", {}).get("httpGet", {}).get("path")
            containers.append(Container(service, entry["args"], environment, probe))
    return containers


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
        try:
            path = container.probe if isinstance(container.probe, str) else "/readyz"
            async with aiohttp.request("GET", url + path) as response:
                assert response.ok, await response.text()
        except aiohttp.ClientError:
            return False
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
            await eventually(lambda one=one: passes_probe(*one), 180)
        yield {name: f"http://{HOST}:{port}" for name, port in ports.items()}
        for _, process, _ in serving:
            process.send_signal(signal.SIGTERM)
        for _, process, log in serving:
            assert await asyncio.to_thread(process.wait, 60) == 0, log.read_text()
    finally:
        for process in started:
            process.kill()
            process.wait()
