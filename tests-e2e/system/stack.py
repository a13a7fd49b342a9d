"""A real `umbra up`, and Umbra's programs run as an operator runs them."""

import asyncio
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import asynccontextmanager
from pathlib import Path

from umbra_chassis.cli import operator_client
from umbra_sandbox.client import SandboxClient
from umbra_testkit.waiting import eventually

BIN = Path(sys.executable).parent


def clean_environment(**extra):
    """Never the developer's own token, keys or stack."""
    own = ("UMBRA_", "DISCORD_", "TOSS_", "OTEL_")
    kept = {k: v for k, v in os.environ.items() if not k.startswith(own)}
    return kept | {"UMBRA_ENV_FILE": os.devnull} | extra


def run_program(name, *arguments, **environment):
    return subprocess.run(
        [BIN / name, *map(str, arguments)],
        env=clean_environment(**environment),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=280,
    )


class RunningStack:
    def __init__(self, folder, *options, programs=BIN, quiet=False, **environment):
        self.folder = Path(folder)
        self._command = [programs / "umbra", "up", "--data-dir", folder, "--port", "0", *options]
        self._output = subprocess.DEVNULL if quiet else None
        self._environment = clean_environment(**environment)

    def __enter__(self):
        self.process = subprocess.Popen(self._command, env=self._environment, stdout=self._output)
        try:
            while not (self.folder / "stack.json").exists():
                assert self.process.poll() is None, "umbra up ended before it was ready"
                time.sleep(0.1)
        except BaseException:
            # A test's timeout strikes here too, and `with` would not stop what it never entered.
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.wait(60)

    @property
    def facts(self):
        return json.loads((self.folder / "stack.json").read_text())

    @property
    def settings(self):
        return json.loads((self.folder / "secrets/environment.json").read_text())

    @property
    def admin_url(self):
        return self.settings["UMBRA_ADMIN_DATABASE_URL"]

    @asynccontextmanager
    async def clients(self):
        """The sandbox's client, and the operator's for the services."""
        async with (
            SandboxClient(self.facts["sandbox_url"]) as discord,
            operator_client(self.folder) as services,
        ):
            yield discord, services

    async def kill(self, name, signal_number=signal.SIGKILL):
        """Waits for the supervisor to start it again, and gives the new process id."""
        pid = self.facts["pids"][name]
        os.kill(pid, signal_number)
        return await self._restarted(name, pid)

    @asynccontextmanager
    async def down(self, name):
        """Kills it, and keeps the supervisor from noticing until the block ends."""
        pid = self.facts["pids"][name]
        self.process.send_signal(signal.SIGSTOP)
        try:
            os.kill(pid, signal.SIGKILL)
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)
        await self._restarted(name, pid)

    async def cli(self, service, *arguments):
        """What `umbra-SERVICE ARGUMENTS --json` prints. Each call costs a start of Python."""
        done = await asyncio.to_thread(
            run_program, f"umbra-{service}", *arguments, "--json", UMBRA_DATA_DIR=str(self.folder)
        )
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    async def _restarted(self, name, old_pid):
        await eventually(lambda: self.facts["pids"][name] != old_pid)
        return self.facts["pids"][name]
