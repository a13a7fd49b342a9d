import asyncio
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import asynccontextmanager
from pathlib import Path

from umbra_testkit.waiting import eventually

BIN = Path(sys.executable).parent


def clean_environment(**extra):
    """Never the developer's own token, keys or stack."""
    own = ("UMBRA_", "DISCORD_", "TOSS_", "OTEL_")
    return {k: v for k, v in os.environ.items() if not k.startswith(own)} | extra


class RunningStack:
    def __init__(self, folder, *options, programs=BIN, quiet=False, **environment):
        self.folder = Path(folder)
        self._command = [programs / "umbra", "up", "--data-dir", folder, "--port", "0", *options]
        self._output = subprocess.DEVNULL if quiet else None
        self._environment = clean_environment(**environment)

    def __enter__(self):
        self.process = subprocess.Popen(self._command, env=self._environment, stdout=self._output)
        while not (self.folder / "stack.json").exists():
            assert self.process.poll() is None, "umbra up ended before it was ready"
            time.sleep(0.1)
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

    async def kill(self, name):
        """`kill -9`, then waits for the supervisor to start it again."""
        pid = self.facts["pids"][name]
        os.kill(pid, signal.SIGKILL)
        await eventually(lambda: self.facts["pids"][name] != pid)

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
        await eventually(lambda: self.facts["pids"][name] != pid)

    async def run(self, service, *arguments):
        return await asyncio.to_thread(
            subprocess.run,
            [BIN / f"umbra-{service}", *map(str, arguments)],
            env=clean_environment(UMBRA_DATA_DIR=str(self.folder)),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )

    async def cli(self, service, *arguments):
        done = await self.run(service, *arguments, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)
