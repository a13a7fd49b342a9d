"""The whole system on one machine: three servers, the services and perhaps the sandbox."""

import asyncio
import os
import sys
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from umbra_chassis.cli.connection import STACK_FILE
from umbra_chassis.crypto import Keyring, generate_key
from umbra_chassis.disk import is_full
from umbra_chassis.loops import cancel_all, keep_running
from umbra_chassis.provision import provision
from umbra_chassis.settings import (
    SERVICES,
    SERVICES_WITH_DATABASE,
    load_settings,
    variable_name,
)
from umbra_discord.settings import DiscordSettings
from umbra_sandbox import accounts
from umbra_stack import servers, watchdog
from umbra_stack.backup import load_backup, mark_as_loaded
from umbra_stack.data_dir import DataDir, write_private
from umbra_stack.discord_check import DiscordUnreachable, check_discord
from umbra_stack.disk_watch import DiskWatch, tend_reserve
from umbra_stack.operator_messages import OperatorMessages
from umbra_stack.ports import choose_ports
from umbra_stack.process import HOST, Command, is_listening
from umbra_stack.readiness import failing_checks
from umbra_stack.repairs import is_damaged, set_aside
from umbra_stack.simulation import REAL_DATABASE, SANDBOX_DATABASE, folder_needs_token
from umbra_stack.supervisor import Child, Supervisor

ENVIRONMENT_FILE = "secrets/environment.json"
"""The settings that `umbra up` chose, for `umbra doctor` and `umbra backup`."""
_SERVERS = ("postgres", "redis", "temporal", "sandbox")
_KEYS_FILE = "encryption-keys"
_COMPACT = "services"
_URGENT = {"sandbox", "bot", "redis", "recovery", _COMPACT}
"""These are on the way from an attacker's action to its containment, so the rest yield to them."""
_OUTSIDE_CHECKS = {"disk", "discord", "commands"}
"""These may fail for long, and hold up no start."""
_CONNECT_PATIENCE_S = 60
_RECONNECT_S = 3
_LEAN_POSTGRES = {
    # Four processes fewer, which one machine's Umbra has no work for.
    "io_method": "sync",
    "max_logical_replication_workers": "0",
    # The passwords are 256 random bits. Stretching them would only stall each new connection.
    "scram_iterations": "1000",
}
_COMPACT_POSTGRES = {"shared_buffers": "16MB", "max_connections": "150"}
_COMPACT_RUNTIMES = {"MALLOC_ARENA_MAX": "1", "GOGC": "20"}
"""For glibc and Go: less memory, for a little more CPU."""


class Stack:
    def __init__(
        self,
        data: DataDir,
        gateway_port: int,
        *,
        uses_sandbox: bool,
        replicas: int,
        report: Callable[[str], None],
        is_compact: bool = False,
    ) -> None:
        self.data = data
        self.uses_sandbox = uses_sandbox
        self.is_compact = is_compact
        self.supervisor = Supervisor(data.logs, self._note_restart)
        self._report = report
        # A second replica of guild is `guild-2`.
        self._processes = {name: name for name in SERVICES} | {
            f"{name}-{number}": name for number in range(2, replicas + 1) for name in SERVICES
        }
        self._ports = choose_ports(data, gateway_port, [*_SERVERS, *self._processes])
        self._database = SANDBOX_DATABASE if uses_sandbox else REAL_DATABASE
        self._history = data.private / f"{self._database}.temporal"
        self._postgres = servers.Postgres(
            data.path / "postgres", self._ports["postgres"], data.secret("postgres-password")
        )
        self._admin_url = self._postgres.url(self._database)
        self.environment = self._shared_environment()
        self.discord = load_settings(DiscordSettings, {**os.environ, **self.environment})
        self._chores: list[asyncio.Task[None]] = []
        self._is_stack_file_stale = False

    def url(self, name: str) -> str:
        return f"http://{HOST}:{self._ports[name]}"

    async def start(self, backup: Path | None = None, *, refuses_real_data: bool = False) -> None:
        """If Discord cannot be reached, it returns with all else running."""
        self._postgres.check_version(self.data.private / _KEYS_FILE)
        is_online = self.uses_sandbox or await self._reaches_discord()
        await self._start_servers()
        if refuses_real_data and servers.has_database(self._postgres.url(), REAL_DATABASE):
            raise folder_needs_token(self.data)
        self._start_chores()
        servers.ensure_database(self._postgres.url(), self._database)
        for service in SERVICES_WITH_DATABASE:
            provision(self._admin_url, service, self._database_url(service))
        if backup:
            load_backup(self._admin_url, backup)
            await mark_as_loaded(self._database_url)
            if self.uses_sandbox or os.environ.get("TOSS_SECRET_KEY"):
                self._report("No card is charged until you have run `umbra-billing reconcile`.")
        self._start_services()
        await self.supervisor.until_ready(list(self.supervisor.children))
        if is_online:
            with suppress(TimeoutError):
                async with asyncio.timeout(_CONNECT_PATIENCE_S):
                    await self.supervisor.watch_during(self._until_bots_are_ready())
        admin = {"UMBRA_ADMIN_DATABASE_URL": self._admin_url}
        self.data.write_json(ENVIRONMENT_FILE, self.environment | self._database_urls() | admin)
        self._write_stack_file()

    async def is_connected(self) -> bool:
        bots = [name for name, service in self._processes.items() if service == "bot"]
        return not any([await failing_checks(self.url(name)) - {"disk"} for name in bots])

    async def until_connected(self) -> None:
        """Makes the check of the token and the intent that the start could not."""
        while not await self._reaches_discord():  # noqa: ASYNC110
            await asyncio.sleep(_RECONNECT_S)
        await self._until_bots_are_ready()

    async def stop(self) -> None:
        await cancel_all(self._chores)
        self.data.stack_file.unlink(missing_ok=True)
        await self.supervisor.stop([_COMPACT, *self._processes])
        await self.supervisor.stop(_SERVERS)

    async def _reaches_discord(self) -> bool:
        try:
            await check_discord(self.discord)
        except DiscordUnreachable:
            return False
        return True

    async def _until_bots_are_ready(self) -> None:
        while not await self.is_connected():  # noqa: ASYNC110
            await asyncio.sleep(0.1)

    def _start_services(self) -> None:
        if self.is_compact:
            command = Command(
                _python("umbra_stack.compact"), self.environment | self._database_urls()
            )
            # They share one event loop, so any port shows a hang.
            self._start(_COMPACT, command, partial(self._have_started, SERVICES), "recovery")
            return
        for name, service in self._processes.items():
            environment = {**self.environment, "UMBRA_PORT": str(self._ports[name])}
            if service in SERVICES_WITH_DATABASE:
                environment["UMBRA_DATABASE_URL"] = self._database_url(service)
            command = Command([*_python(f"umbra_{service}"), "serve", "--migrate"], environment)
            self._start(name, command, partial(self._have_started, [name]))

    async def _have_started(self, names: Iterable[str]) -> bool:
        for name in names:
            if await failing_checks(self.url(name)) - _OUTSIDE_CHECKS:
                return False
        return True

    def _start_chores(self) -> None:
        operator = OperatorMessages({**os.environ, **self.environment}, self._report)
        disk_watch = DiskWatch(self.data.path, operator.tell)

        async def watch_disk() -> None:
            while True:
                disk_watch.check()
                if self._is_stack_file_stale:
                    self._update_stack_file()
                await asyncio.sleep(1)

        self._chores = [
            asyncio.create_task(keep_running(chore.__name__, chore))
            for chore in (watch_disk, operator.deliver)
        ]

    def _replace_unreadable_history(self) -> None:
        """Postgres says which workflows should run, so recovery starts them again."""
        last = self.supervisor.children.get("temporal")
        # Only Temporal knows a file of another version. A signal gives a negative code.
        gives_up = last is not None and last.quick_deaths >= 2 and last.process.returncode > 0
        history = self._history
        if history.exists() and not is_full(history) and (gives_up or is_damaged(history)):
            self._report(
                f"Temporal cannot open {history}, so it was moved to {set_aside(history)}. "
                "Unfinished restores carry on from Umbra's own tables."
            )

    async def _start_servers(self) -> None:
        data, ports, start = self.data, self._ports, self._start
        temporal = servers.temporal_command(ports["temporal"], self._history)
        temporal = replace(temporal, prepare=self._replace_unreadable_history)
        start("temporal", temporal, self._listens("temporal"))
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
        tuning = _LEAN_POSTGRES | (_COMPACT_POSTGRES if self.is_compact else {})
        start("postgres", postgres.command(**tuning), partial(asyncio.to_thread, postgres.answers))
        await self.supervisor.until_ready(n for n in self.supervisor.children if n != "temporal")

    def _start(
        self, name: str, command: Command, is_ready: Callable[[], Awaitable[bool]], probed: str = ""
    ) -> None:
        is_hung = partial(
            watchdog.is_silent, self._ports[probed or name], watchdog.greeting_of(name)
        )
        command = replace(command, yields_cpu=self._processes.get(name, name) not in _URGENT)
        if self.is_compact:
            command = replace(command, environment={**_COMPACT_RUNTIMES, **command.environment})
        self.supervisor.start(name, command, is_ready, is_hung)

    def _listens(self, name: str) -> Callable[[], Awaitable[bool]]:
        return partial(asyncio.to_thread, is_listening, self._ports[name])

    def _database_url(self, service: str) -> str:
        login = f"umbra_{service}:" + self.data.secret(f"postgres-password-{service}")
        return f"postgresql://{login}@{HOST}:{self._ports['postgres']}/{self._database}"

    def _database_urls(self) -> dict[str, str]:
        return {
            variable_name(f"{name}_database_url"): self._database_url(name)
            for name in SERVICES_WITH_DATABASE
        }

    def _shared_environment(self) -> dict[str, str]:
        redis = f"redis://:{self.data.secret('redis-password')}@{HOST}:{self._ports['redis']}/0"
        environment = {
            "UMBRA_HOST": HOST,
            # Saves memory in each process. Tracebacks keep their lines, and lose their columns.
            "PYTHONNODEBUGRANGES": "1",
            "UMBRA_DATA_DIR": str(self.data.path),
            # A `.env` that also serves another deployment may name that one's servers.
            "UMBRA_ADMIN_DATABASE_URL": "",
            "UMBRA_TEMPORAL_TLS": "",
            "UMBRA_TEMPORAL_NAMESPACE": "",
            "UMBRA_SERVICE_TOKEN": self.data.service_token,
            "UMBRA_REDIS_URL": redis,
            "UMBRA_TEMPORAL_ADDRESS": f"{HOST}:{self._ports['temporal']}",
            "UMBRA_PUBLIC_URL": os.environ.get("UMBRA_PUBLIC_URL") or self.url("gateway"),
            "UMBRA_ENCRYPTION_KEYS": self._encryption_keys(),
            **{variable_name(f"{name}_url"): self.url(name) for name in SERVICES},
        }
        if self.uses_sandbox:
            environment |= sandbox_environment(self.url("sandbox"))
        elif not os.environ.get("DISCORD_CLIENT_SECRET", "").strip():
            environment["UMBRA_DASHBOARD_LINKS"] = "false"
        return environment

    def _encryption_keys(self) -> str:
        """Given keys join the folder's own and come first, so a restart needs no setting."""
        given = os.environ.get("UMBRA_ENCRYPTION_KEYS")
        if given:
            Keyring(given)
        kept = self.data.secret(_KEYS_FILE, lambda: given or generate_key())
        keys = ",".join(dict.fromkeys(key.strip() for key in f"{given or kept},{kept}".split(",")))
        if keys != kept:
            write_private(self.data.private / _KEYS_FILE, keys)
        return keys

    def _note_restart(self, child: Child) -> None:
        if self.data.stack_file.exists():
            what = "stopped answering" if child.has_hung else "died"
            self._report(f"{child.name} {what} and was started again; see {child.log}")
            self._update_stack_file()

    def _update_stack_file(self) -> None:
        """On a full disk it is tried again."""
        self._is_stack_file_stale = True
        with suppress(OSError):
            self._write_stack_file()
            self._is_stack_file_stale = False

    def _write_stack_file(self) -> None:
        pids = {name: child.process.pid for name, child in self.supervisor.children.items()}
        if self.is_compact:
            pids |= dict.fromkeys(SERVICES, pids.pop(_COMPACT))
        self.data.write_json(
            STACK_FILE,
            {
                "gateway_url": self.url("gateway"),
                "sandbox_url": self.url("sandbox") if self.uses_sandbox else None,
                "redis_url": self.environment["UMBRA_REDIS_URL"],
                "service_urls": {name: self.url(name) for name in self._processes},
                "pids": pids,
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
    is_compact: bool = False,
    refuses_real_data: bool = False,
) -> AsyncIterator[Stack]:
    data = DataDir(folder)
    tend_reserve(data.path)
    with data.claimed():
        stack = Stack(
            data,
            port,
            uses_sandbox=uses_sandbox,
            replicas=replicas,
            report=report,
            is_compact=is_compact,
        )
        try:
            await stack.start(backup, refuses_real_data=refuses_real_data)
            yield stack
        finally:
            await stack.stop()


def _python(module: str) -> list[str]:
    return [sys.executable, "-m", module]
