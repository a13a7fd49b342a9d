"""The `umbra` command."""

import asyncio
import os
import signal
from collections.abc import Coroutine
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from umbra_chassis.cli import run_cli, show
from umbra_chassis.cli.connection import DEFAULT_DATA_DIR
from umbra_chassis.settings import load_settings
from umbra_discord.oauth import install_url
from umbra_discord.settings import DiscordSettings
from umbra_stack.backup import write_backup
from umbra_stack.data_dir import DataDir
from umbra_stack.demo import run_demo
from umbra_stack.protection import set_up_demo_guild
from umbra_stack.stack import ENVIRONMENT_FILE, running_stack

DATA_DIR = click.option(
    "--data-dir",
    type=click.Path(path_type=Path),
    envvar="UMBRA_DATA_DIR",
    default=DEFAULT_DATA_DIR,
    show_default=True,
    help="Where databases, secrets and logs are kept.",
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
def up(data_dir: Path, port: int, replicas: int, demo_guild: bool, backup: Path | None) -> None:
    """Run every service until Ctrl-C. Without DISCORD_TOKEN, Discord is simulated."""
    if backup and not os.environ.get("UMBRA_ENCRYPTION_KEYS"):
        raise click.UsageError(
            "Set UMBRA_ENCRYPTION_KEYS to the keys that the backup was made under "
            "(secrets/encryption-keys in the old data folder), or stored cards cannot be read."
        )
    run_until_signalled(_up(data_dir, port, replicas, demo_guild, backup))


async def _up(
    data_dir: Path, port: int, replicas: int, demo_guild: bool, backup: Path | None
) -> None:
    uses_sandbox = not os.environ.get("DISCORD_TOKEN", "").strip()
    async with running_stack(
        data_dir,
        port,
        uses_sandbox=uses_sandbox,
        replicas=replicas,
        report=click.echo,
        backup=backup,
    ) as stack:
        click.echo(f"Umbra is up. Data and logs are in {stack.data.path}. Ctrl-C stops it.")
        click.echo(f"  Dashboard        {stack.environment['UMBRA_PUBLIC_URL']}")
        if uses_sandbox:
            click.echo(f"  Discord sandbox  {stack.url('sandbox')}")
        else:
            settings = load_settings(DiscordSettings, {**os.environ, **stack.environment})
            click.echo(f"  Add the bot      {install_url(settings)}")
        if uses_sandbox and demo_guild:
            await stack.supervisor.watch_during(set_up_demo_guild(stack))
        await stack.supervisor.watch()


@root.command()
def demo() -> None:
    """On simulated servers: restore one, stop an attack, and try a burst on the shield."""
    if not run_until_signalled(run_demo()):
        raise click.Abort


@root.command()
@DATA_DIR
def doctor(data_dir: Path) -> None:
    """Check the servers, migrations, token, intent and Toss keys.

    It takes the settings of the stack running in the data folder, or else the environment's.
    """
    from umbra_stack.doctor import Doctor

    findings = asyncio.run(Doctor(_settings_in_force(data_dir)).examine())
    show(findings)
    if failed := [finding.check for finding in findings if finding.result == "failed"]:
        raise click.ClickException(f"Failed: {', '.join(failed)}.")


@root.command("backup")
@DATA_DIR
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
def back_up(data_dir: Path, file: Path) -> None:
    """Write every service's data to FILE, while Umbra runs. The encryption keys are not in it."""
    if not (admin_url := _settings_in_force(data_dir).get("UMBRA_ADMIN_DATABASE_URL")):
        raise click.UsageError(
            f"No stack is running in {data_dir}, and UMBRA_ADMIN_DATABASE_URL is not set."
        )
    write_backup(admin_url, file)
    show({"file": str(file), "bytes": file.stat().st_size})


def _settings_in_force(data_dir: Path) -> dict[str, str]:
    data = DataDir(data_dir)
    return {**os.environ, **(data.read_json(ENVIRONMENT_FILE) if data.stack_file.exists() else {})}


def main() -> None:
    run_cli(root)
