"""The `umbra-sandbox` command."""

import asyncio
import signal
from pathlib import Path

import click
import uvloop

from umbra_sandbox.server import running
from umbra_sandbox.state_file import StateFileError
from umbra_sandbox.urls import is_web_url


@click.command()
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="0 picks a free port.")
@click.option("--host", default="127.0.0.1", help="Whoever can reach the sandbox controls it.")
@click.option(
    "--state-file",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Keep the world in this file, across restarts.",
)
@click.option("--toss-webhook-url", help="Where Toss's webhooks are delivered.")
def main(port: int, host: str, state_file: Path | None, toss_webhook_url: str | None) -> None:
    """Run a simulated Discord and Toss Payments."""
    if toss_webhook_url and not is_web_url(toss_webhook_url):
        raise click.UsageError("--toss-webhook-url must be an http or https URL")
    try:
        uvloop.run(_serve(port, host, state_file, toss_webhook_url))
    except StateFileError as error:
        raise click.ClickException(str(error)) from error
    except OSError as error:
        raise click.ClickException(f"cannot listen on {host}:{port}: {error.strerror}") from error


async def _serve(port: int, host: str, state_file: Path | None, webhook_url: str | None) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with running(port, state_file, host, webhook_url) as url:
        click.echo(f"The sandbox is at {url}")
        await stop.wait()
