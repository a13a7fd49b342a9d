"""Real Postgres, Redis and Temporal for a test run, each started when it is first needed."""

import signal
import subprocess
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import count
from pathlib import Path

import psycopg
from psycopg import sql

from umbra_chassis.provision import provision
from umbra_chassis.settings import SERVICES_WITH_DATABASE
from umbra_stack.process import HOST, Command, free_ports, is_listening
from umbra_stack.servers import Postgres, temporal_command, valkey_command

PASSWORD = "only-for-tests"
# Each test opens new connections to a new database, which then lives for a few seconds.
_SHORT_LIVED = {
    "fsync": "off",
    "full_page_writes": "off",
    "autovacuum": "off",
    "io_method": "sync",
    "scram_iterations": "1000",
}


class Servers:
    def __init__(self, folder: Path, *, durable: bool = False) -> None:
        self._tuning = {} if durable else _SHORT_LIVED
        self._folder = folder
        self._processes: list[subprocess.Popen[bytes]] = []
        self._numbers = count(1)
        self.templates: dict[Path, str] = {}
        """Migrated databases to copy, by their migrations folder."""

    @cached_property
    def postgres(self) -> Postgres:
        postgres = self._start_postgres()
        for service in SERVICES_WITH_DATABASE:
            login = f"postgresql://umbra_{service}:{PASSWORD}@{HOST}"
            provision(postgres.url("template1"), service, login)
        return postgres

    @cached_property
    def redis_url(self) -> str:
        [port] = free_ports(1)
        command = valkey_command(port, self._folder / "valkey.conf", PASSWORD)
        self._start("redis", command, lambda: is_listening(port))
        return f"redis://:{PASSWORD}@{HOST}:{port}/0"

    @cached_property
    def temporal_address(self) -> str:
        [port] = free_ports(1)
        command = replace(temporal_command(port, None), environment={"GOGC": "400"})
        self._start("temporal", command, lambda: is_listening(port))
        return f"{HOST}:{port}"

    def create_database(self, template: str = "template1") -> str:
        name = f"test_{next(self._numbers)}"
        self._administer("CREATE DATABASE {} TEMPLATE {} STRATEGY FILE_COPY", name, template)
        return name

    def drop_database(self, name: str) -> None:
        self._administer("DROP DATABASE {} WITH (FORCE)", name)

    def database_url(self, service: str, database: str) -> str:
        return f"postgresql://umbra_{service}:{PASSWORD}@{HOST}:{self.postgres.port}/{database}"

    def stop(self) -> None:
        for process in self._processes:
            process.send_signal(signal.SIGINT)
        for process in self._processes:
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()

    def _administer(self, statement: str, *names: str) -> None:
        with psycopg.connect(self.postgres.url(), autocommit=True) as conn:
            conn.execute(sql.SQL(statement).format(*map(sql.Identifier, names)))

    def _start_postgres(self) -> Postgres:
        postgres = Postgres(self._folder / "postgres", free_ports(1)[0], PASSWORD)
        self._start("postgres", postgres.command(**self._tuning), postgres.answers)
        return postgres

    def _start(self, name: str, command: Command, is_ready: Callable[[], bool]) -> None:
        log = self._folder / f"{name}.log"
        process = command.start(log)
        self._processes.append(process)
        while not is_ready():
            if process.poll() is not None:
                raise RuntimeError(f"{name} did not start: {log.read_text()}")
            time.sleep(0.05)
