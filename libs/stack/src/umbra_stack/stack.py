"""The whole system on one machine: three servers, the services and perhaps the sandbox."""

import asyncio
import os
import sys
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path

import aiohttp

from umbra_chassis.cli.connection import STACK_FILE
from umbra_chassis.crypto import Keyring, generate_key
from umbra_chassis.provision import provision
from umbra_chassis.settings import (
    SERVICES,
    SERVICES_WITH_DATABASE,
    StartupError,
    load_settings,
    variable_name,
)
from umbra_discord.settings import DiscordSettings
from umbra_sandbox import accounts
from umbra_stack import servers, watchdog
from umbra_stack.backup import load_backup, mark_as_loaded
from umbra_stack.data_dir import DataDir
from umbra_stack.discord_check import check_discord
from umbra_stack.process import HOST, Command, claim, free_ports, is_free, is_listening
from umbra_stack.supervisor import Child, Supervisor

ENVIRONMENT_FILE = "secrets/environment.json"
"""The settings that `umbra up` chose, for `umbra doctor` and `umbra backup`."""
_PORTS_FILE = "ports.json"
_SERVERS = ("postgres", "redis", "temporal", "sandbox")
_GREETINGS = {"postgres": watchdog.POSTGRES, "redis": watchdog.REDIS, "temporal": watchdog.GRPC}


class Stack:
    def __init__(
        self,
        data: DataDir,
        gateway_port: int,
        *,
        uses_sandbox: bool,
        replicas: int,
        report: Callable[[str], None],
    ) -> None:
        self.data = data
        self.uses_sandbox = uses_sandbox
        self.supervisor = Supervisor(data.logs, self._note_restart)
        self._report = report
        # A second replica of guild is `guild-2`.
        self._processes = {name: name for name in SERVICES} | {
            f"{name}-{number}": name for number in range(2, replicas + 1) for name in SERVICES
        }
        self._ports = _choose_ports(data, gateway_port, [*_SERVERS, *self._processes])
        # What was tried on the sandbox must never mix with real guilds and payments.
        self._database = "umbra_sandbox" if uses_sandbox else "umbra"
        self._postgres = servers.Postgres(
            data.path / "postgres", self._ports["postgres"], data.secret("postgres-password")
        )
        self._admin_url = self._postgres.url(self._database)
        self.environment = self._shared_environment()

    def url(self, name: str) -> str:
        return f"http://{HOST}:{self._ports[name]}"

    async def start(self, backup: Path | None = None) -> None:
        if not self.uses_sandbox:
            await check_discord(load_settings(DiscordSettings, {**os.environ, **self.environment}))
        await self._start_servers()
        if backup:
            load_backup(self._admin_url, backup)
            await mark_as_loaded(self._database_url)
            if self.uses_sandbox or os.environ.get("TOSS_SECRET_KEY"):
                self._report("No card is charged until you have run `umbra-billing reconcile`.")
        for name, service in self._processes.items():
            environment = {**self.environment, "UMBRA_PORT": str(self._ports[name])}
            if service in SERVICES_WITH_DATABASE:
                environment["UMBRA_DATABASE_URL"] = self._database_url(service)
            command = Command([*_python(f"umbra_{service}"), "serve", "--migrate"], environment)
            self._start(name, command, partial(_answers, f"{self.url(name)}/readyz"))
        await self.supervisor.until_ready(list(self.supervisor.children))
        database_urls = {
            variable_name(f"{name}_database_url"): self._database_url(name)
            for name in SERVICES_WITH_DATABASE
        }
        database_urls["UMBRA_ADMIN_DATABASE_URL"] = self._admin_url
        self.data.write_json(ENVIRONMENT_FILE, self.environment | database_urls)
        self._write_stack_file()

    async def stop(self) -> None:
        self.data.stack_file.unlink(missing_ok=True)
        await self.supervisor.stop(self._processes)
        await self.supervisor.stop(_SERVERS)

    async def _start_servers(self) -> None:
        data, ports, start = self.data, self._ports, self._start
        history = data.private / f"{self._database}.temporal"
        start(
            "temporal",
            servers.temporal_command(ports["temporal"], history),
            self._listens("temporal"),
        )
        valkey = servers.valkey_command(
            ports["redis"], data.private / "valkey.conf", data.secret("redis-password")
        )
        start("redis", valkey, self._listens("redis"))
        if self.uses_sandbox:
            options = ["--port", str(ports["sandbox"])]
            options += ["--toss-webhook-url", f"{self.url('gateway')}/api/v1/webhooks/toss"]
            options += ["--state-file", str(data.private / "sandbox.state")]
            start(
                "sandbox", Command([*_python("umbra_sandbox"), *options]), self._listens("sandbox")
            )
        postgres = self._postgres
        start("postgres", postgres.command(), partial(asyncio.to_thread, postgres.answers))
        await self.supervisor.until_ready(n for n in self.supervisor.children if n != "temporal")
        servers.ensure_database(postgres.url(), self._database)
        for service in SERVICES_WITH_DATABASE:
            provision(self._admin_url, service, self._database_url(service))

    def _start(self, name: str, command: Command, is_ready: Callable[[], Awaitable[bool]]) -> None:
        is_hung = partial(
            watchdog.is_silent, self._ports[name], _GREETINGS.get(name, watchdog.HTTP)
        )
        self.supervisor.start(name, command, is_ready, is_hung)

    def _listens(self, name: str) -> Callable[[], Awaitable[bool]]:
        return partial(asyncio.to_thread, is_listening, self._ports[name])

    def _database_url(self, service: str) -> str:
        login = f"umbra_{service}:" + self.data.secret(f"postgres-password-{service}")
        return f"postgresql://{login}@{HOST}:{self._ports['postgres']}/{self._database}"

    def _shared_environment(self) -> dict[str, str]:
        redis = f"redis://:{self.data.secret('redis-password')}@{HOST}:{self._ports['redis']}/0"
        environment = {
            "UMBRA_HOST": HOST,
            "UMBRA_SERVICE_TOKEN": self.data.service_token,
            "UMBRA_REDIS_URL": redis,
            "UMBRA_TEMPORAL_ADDRESS": f"{HOST}:{self._ports['temporal']}",
            "UMBRA_PUBLIC_URL": os.environ.get("UMBRA_PUBLIC_URL") or self.url("gateway"),
            "UMBRA_ENCRYPTION_KEYS": self._encryption_keys(),
            **{variable_name(f"{name}_url"): self.url(name) for name in SERVICES},
        }
        if self.uses_sandbox:
            environment |= sandbox_environment(self.url("sandbox"))
        return environment

    def _encryption_keys(self) -> str:
        """Keys given at a folder's first start become its own, so a restart needs no setting."""
        given = os.environ.get("UMBRA_ENCRYPTION_KEYS")
        if given:
            Keyring(given)
        kept = self.data.secret("encryption-keys", lambda: given or generate_key())
        return given or kept

    def _note_restart(self, child: Child) -> None:
        if self.data.stack_file.exists():
            what = "stopped answering" if child.has_hung else "died"
            self._report(f"{child.name} {what} and was started again; see {child.log}")
            self._write_stack_file()

    def _write_stack_file(self) -> None:
        self.data.write_json(
            STACK_FILE,
            {
                "gateway_url": self.url("gateway"),
                "sandbox_url": self.url("sandbox") if self.uses_sandbox else None,
                "redis_url": self.environment["UMBRA_REDIS_URL"],
                "service_urls": {name: self.url(name) for name in self._processes},
                "pids": {name: c.process.pid for name, c in self.supervisor.children.items()},
            },
        )


def sandbox_environment(url: str) -> dict[str, str]:
    """All that tells the sandbox from the real thing."""
    return {
        "DISCORD_TOKEN": accounts.BOT_TOKEN,
        "DISCORD_CLIENT_SECRET": accounts.CLIENT_SECRET,
        "DISCORD_URL": url,
        "DISCORD_CDN_URL": f"{url}/cdn",
        "DISCORD_MEDIA_URL": f"{url}/media",
        "TOSS_URL": f"{url}/toss",
        "TOSS_SDK_URL": f"{url}/toss/sdk.js",
        "TOSS_SECRET_KEY": accounts.TOSS_SECRET_KEY,
        "TOSS_CLIENT_KEY": accounts.TOSS_CLIENT_KEY,
    }


@asynccontextmanager
async def running_stack(
    folder: Path,
    port: int,
    *,
    uses_sandbox: bool,
    replicas: int = 1,
    report: Callable[[str], None] = print,
    backup: Path | None = None,
) -> AsyncIterator[Stack]:
    data = DataDir(folder)
    with data.claimed():
        stack = Stack(data, port, uses_sandbox=uses_sandbox, replicas=replicas, report=report)
        try:
            await stack.start(backup)
            yield stack
        finally:
            await stack.stop()


def _choose_ports(data: DataDir, gateway_port: int, names: list[str]) -> dict[str, int]:
    """The last run's where they are still free, so that links keep working."""
    if gateway_port and not is_free(gateway_port):
        raise StartupError(f"Port {gateway_port} is already in use. Choose another with --port.")
    earlier: dict[str, int] = data.read_json(_PORTS_FILE) or {}
    ports = {"gateway": gateway_port} if gateway_port else {}
    for name in names:
        if name not in ports:
            port = earlier.get(name)
            ports[name] = (
                port if port and port != gateway_port and claim(port) else free_ports(1)[0]
            )
    data.write_json(_PORTS_FILE, ports)
    return ports


def _python(module: str) -> list[str]:
    return [sys.executable, "-m", module]


async def _answers(url: str) -> bool:
    try:
        async with aiohttp.request("GET", url, timeout=aiohttp.ClientTimeout(total=5)) as response:
            return response.ok
    except (aiohttp.ClientError, TimeoutError):
        return False
