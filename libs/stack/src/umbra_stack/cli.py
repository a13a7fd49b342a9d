"""The `umbra` command."""

import asyncio
import os
import signal
from collections.abc import Coroutine
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from umbra_chassis.cli import run_cli
from umbra_chassis.cli.connection import DEFAULT_DATA_DIR
from umbra_chassis.settings import load_settings
from umbra_discord.oauth import install_url
from umbra_discord.settings import DiscordSettings
from umbra_stack.stack import running_stack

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
@click.option(
    "--data-dir",
    type=click.Path(path_type=Path),
    envvar="UMBRA_DATA_DIR",
    default=DEFAULT_DATA_DIR,
    show_default=True,
    help="Where databases, secrets and logs are kept.",
)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8080,
    show_default=True,
    help="The dashboard's port. 0 picks a free one.",
)
@click.option(
    "--replicas",
    type=click.IntRange(1, 4),
    default=1,
    help="Processes for each service but the bot.",
)
@click.option(
    "--demo-guild/--no-demo-guild", default=True, help="In the sandbox, set up a protected server."
)
def up(data_dir: Path, port: int, replicas: int, demo_guild: bool) -> None:
    """Run every service until Ctrl-C. Without DISCORD_TOKEN, Discord and Toss are simulated."""
    run_until_signalled(_up(data_dir, port, replicas, demo_guild))


async def _up(data_dir: Path, port: int, replicas: int, demo_guild: bool) -> None:
    uses_sandbox = not os.environ.get("DISCORD_TOKEN", "").strip()
    async with running_stack(
        data_dir, port, uses_sandbox=uses_sandbox, replicas=replicas, report=click.echo
    ) as stack:
        click.echo(f"Umbra is up. Data and logs are in {stack.data.path}. Ctrl-C stops it.")
        click.echo(f"  Dashboard        {stack.environment['UMBRA_PUBLIC_URL']}")
        if uses_sandbox:
            click.echo(f"  Discord sandbox  {stack.url('sandbox')}")
        else:
            settings = load_settings(DiscordSettings, {**os.environ, **stack.environment})
            click.echo(f"  Add the bot      {install_url(settings)}")
        await stack.supervisor.watch()


def main() -> None:
    run_cli(root)
