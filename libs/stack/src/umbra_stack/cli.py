"""The `umbra` command."""

import asyncio
import os
import signal
from collections.abc import Coroutine
from contextlib import AbstractAsyncContextManager, suppress
from pathlib import Path
from typing import Any

import click

from umbra_chassis.cli import run_cli, show, wants_json
from umbra_chassis.cli.connection import DEFAULT_DATA_DIR, STACK_FILE
from umbra_discord.oauth import install_url
from umbra_stack.backup import write_backup
from umbra_stack.control import read_status, settings_in_force, stop_stack, why_not_running
from umbra_stack.data_dir import DataDir
from umbra_stack.env_file import load_env_file
from umbra_stack.simulation import NOTICE, choose_sandbox, has_token
from umbra_stack.stack import Stack, running_stack

DATA_DIR = click.option(
    "--data-dir",
    type=click.Path(path_type=Path),
    envvar="UMBRA_DATA_DIR",
    default=DEFAULT_DATA_DIR,
    show_default=True,
    help="Where databases, secrets and logs are kept.",
)
ENV_FILE = click.option(
    "--env-file",
    type=click.Path(path_type=Path),
    envvar="UMBRA_ENV_FILE",
    # Before the other options, which it may set.
    is_eager=True,
    expose_value=False,
    callback=lambda _context, _option, file: load_env_file(file),
    help="A file of settings. By default .env, if there is one.",
)

root = click.Group("umbra", help="Run Umbra on this machine.")
click.version_option(package_name="umbra")(root)


def run_until_signalled(work: Coroutine[Any, Any, None]) -> bool:
    """Whether the work ended by itself. A first signal cancels it; later ones let it tidy up."""

    async def run() -> None:
        task = asyncio.ensure_future(work)
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            if signal.getsignal(number) != signal.SIG_IGN:
                asyncio.get_running_loop().add_signal_handler(
                    number, lambda: task.cancelling() or task.cancel()
                )
        await task

    with suppress(asyncio.CancelledError):
        asyncio.run(run())
        return True
    return False


@root.command()
@ENV_FILE
@DATA_DIR
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8080,
    show_default=True,
    help="The gateway's port. 0 picks a free one.",
)
@click.option(
    "--replicas",
    type=click.IntRange(1, 4),
    default=1,
    help="Processes for each service.",
)
@click.option(
    "--demo-guild/--no-demo-guild", default=True, help="In the sandbox, set up a protected server."
)
@click.option(
    "--from-backup",
    "backup",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Fill a new data folder from a file of `umbra backup`.",
)
@click.option(
    "--sandbox/--no-sandbox",
    default=None,
    help="Simulate Discord, or never do. By default it is simulated only while there is no "
    "DISCORD_TOKEN and the data folder has never had one.",
)
@click.option("--compact", is_flag=True, help="Run the services in one process, to save memory.")
def up(
    data_dir: Path,
    port: int,
    replicas: int,
    demo_guild: bool,
    backup: Path | None,
    sandbox: bool | None = None,
    compact: bool = False,
) -> None:
    """Run every service until Ctrl-C or `umbra stop`."""
    if compact and replicas > 1:
        raise click.UsageError("--compact runs one process, so it cannot go with --replicas.")
    if backup and not os.environ.get("UMBRA_ENCRYPTION_KEYS"):
        raise click.UsageError(
            "Set UMBRA_ENCRYPTION_KEYS to the keys that the backup was made under "
            "(secrets/encryption-keys in the old data folder), or stored cards cannot be read."
        )
    starting = running_stack(
        data_dir,
        port,
        uses_sandbox=choose_sandbox(sandbox, DataDir(data_dir), backup),
        replicas=replicas,
        report=_say,
        backup=backup,
        is_compact=compact,
        refuses_real_data=sandbox is None and not has_token(),
    )
    run_until_signalled(_up(starting, demo_guild))


async def _up(starting: AbstractAsyncContextManager[Stack], demo_guild: bool) -> None:
    async with starting as stack:
        if not await stack.is_connected():
            _say(
                f"Umbra has started, but is not connected to Discord at "
                f"{stack.discord.discord_url}. "
                "It keeps trying, and until then no server is protected."
            )
            await stack.supervisor.watch_during(stack.until_connected())
        _say(f"Umbra is up. Data and logs are in {stack.data.path}. Ctrl-C stops it.")
        if "UMBRA_DASHBOARD_LINKS" in stack.environment:
            _say("  Dashboard        off, until DISCORD_CLIENT_SECRET is set")
        else:
            _say(f"  Dashboard        {stack.environment['UMBRA_PUBLIC_URL']}")
        if stack.uses_sandbox:
            _say(f"  Discord sandbox  {stack.url('sandbox')}")
            _say(f"{NOTICE}.")
        else:
            _say(f"  Add the bot      {install_url(stack.discord)}")
        if stack.uses_sandbox and demo_guild:
            from umbra_stack.protection import set_up_demo_guild

            await stack.supervisor.watch_during(set_up_demo_guild(stack))
        await stack.supervisor.watch()


def _say(line: str) -> None:
    # The output may go to a file on the disk that has just filled up.
    with suppress(OSError):
        click.echo(line)


@root.command()
@ENV_FILE
@DATA_DIR
def status(data_dir: Path) -> None:
    """Say whether Umbra runs and each part is ready. Fails if not."""
    found = asyncio.run(read_status(DataDir(data_dir)))
    if wants_json():
        show(found)
    elif found.parts:
        show(found, ("state", "pid", "discord", "dashboard", "disk"))
        click.echo()
        show(found.parts)
    if found.problem:
        raise click.ClickException(found.problem)


@root.command()
@ENV_FILE
@DATA_DIR
def stop(data_dir: Path) -> None:
    """Stop the Umbra that runs in the data folder, and wait until it has ended."""
    data = DataDir(data_dir)
    was_running = stop_stack(data)
    if wants_json():
        show({"state": "stopped", "was_running": was_running})
    else:
        click.echo("Umbra has stopped." if was_running else f"Umbra is not running in {data.path}.")


@root.command()
def demo() -> None:
    """On simulated servers: restore one, stop an attack, and try a burst on the shield."""
    from umbra_stack.demo import run_demo

    if not run_until_signalled(run_demo()):
        raise click.Abort


@root.command()
@ENV_FILE
@DATA_DIR
def doctor(data_dir: Path) -> None:
    """Check the servers, migrations, token, intent, Toss keys and disk.

    It takes the settings of the stack running in the data folder, or else the environment's.
    """
    from umbra_stack.doctor import Doctor, Finding

    data = DataDir(data_dir)
    absence = why_not_running(data)
    if absence and not os.environ.get("UMBRA_REDIS_URL"):
        if wants_json():
            show([Finding("stack", "failed", absence)])
        raise click.ClickException(absence)
    examiner = Doctor(
        settings_in_force(data),
        is_simulated=not absence and bool(data.read_json(STACK_FILE)["sandbox_url"]),
        folder=None if absence else data.path,
    )
    findings = asyncio.run(examiner.examine())
    show(findings)
    if failed := [finding.check for finding in findings if finding.result == "failed"]:
        raise click.ClickException(f"Failed: {', '.join(failed)}.")


@root.command("backup")
@ENV_FILE
@DATA_DIR
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
def back_up(data_dir: Path, file: Path) -> None:
    """Write every service's data to FILE, while Umbra runs. The encryption keys are not in it."""
    if not (admin_url := settings_in_force(DataDir(data_dir)).get("UMBRA_ADMIN_DATABASE_URL")):
        raise click.UsageError(
            f"No stack is running in {data_dir}, and UMBRA_ADMIN_DATABASE_URL is not set."
        )
    write_backup(admin_url, file)
    show({"file": str(file), "bytes": file.stat().st_size})


def main() -> None:
    run_cli(root)
