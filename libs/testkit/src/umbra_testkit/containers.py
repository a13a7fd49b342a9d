"""The test servers from testcontainers, on Compose's images. It needs a local Docker engine."""

import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

import redis
import yaml
from testcontainers.core.container import DockerContainer

from umbra_chassis.migrate import find_program
from umbra_stack.process import HOST
from umbra_stack.servers import Postgres
from umbra_testkit.servers import PASSWORD, Servers

_COMPOSE_FILE = Path(__file__).parents[4] / "docker-compose.yml"
_LONGEST_START_S = 120


class ContainerServers(Servers):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self._services = yaml.safe_load(_COMPOSE_FILE.read_text())["services"]
        self._containers = ExitStack()

    @cached_property
    def redis_url(self) -> str:
        port = self._run("redis", 6379, f"valkey-server --requirepass {PASSWORD}")
        url = f"redis://:{PASSWORD}@{HOST}:{port}/0"
        _wait_for("Valkey", lambda: _answers_ping(url))
        return url

    @cached_property
    def temporal_address(self) -> str:
        # The tools' image has the development server, which needs no database.
        command = "server start-dev --headless --ip 0.0.0.0"
        address = f"{HOST}:{self._run('temporal-migrate', 7233, command, 'temporal')}"
        probe = [find_program("temporal"), "workflow", "count", "--address", address]
        _wait_for("Temporal", lambda: not subprocess.run(probe, capture_output=True).returncode)
        return address

    def stop(self) -> None:
        self._containers.close()

    def _start_postgres(self) -> Postgres:
        port = self._run("postgres", 5432, "postgres -c fsync=off -c max_connections=300")
        postgres = Postgres(self._folder, port, PASSWORD)
        _wait_for("Postgres", postgres.answers)
        return postgres

    def _run(self, service: str, port: int, command: str, entrypoint: str | None = None) -> int:
        container = DockerContainer(self._services[service]["image"]).with_command(command)
        container.with_env("POSTGRES_PASSWORD", PASSWORD).with_exposed_ports(port)
        container.with_kwargs(entrypoint=entrypoint)
        return int(self._containers.enter_context(container).get_exposed_port(port))


def _answers_ping(url: str) -> bool:
    try:
        with redis.Redis.from_url(url) as client:
            return bool(client.ping())
    except redis.ConnectionError:
        return False


def _wait_for(name: str, is_ready: Callable[[], bool]) -> None:
    deadline = time.monotonic() + _LONGEST_START_S
    while not is_ready():
        if time.monotonic() > deadline:
            raise RuntimeError(f"{name}'s container did not answer in {_LONGEST_START_S} s.")
        time.sleep(0.2)
