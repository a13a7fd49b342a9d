"""`umbra-gateway`."""

import click

from umbra_chassis.cli import (
    YES,
    async_command,
    call,
    confirm,
    discord_id,
    run_cli,
    service_cli,
    show,
)
from umbra_contracts.api.factors import RESET_FACTORS, ROTATE_SECRETS, FactorHolder
from umbra_contracts.base import Empty

root = service_cli("gateway", "The dashboard and the public HTTP API.")


@root.group()
def factors() -> None:
    """Users' second factors."""


@factors.command()
@click.argument("user_id", type=discord_id)
@YES
@async_command
async def reset(user_id: str, yes: bool) -> None:
    """Remove every second factor of a Discord user, without the wait."""
    confirm(f"Whoever can log in as {user_id} will need no proof. Remove their factors?", yes)
    show(await call(RESET_FACTORS, FactorHolder(discord_user_id=user_id)))


@root.group()
def keys() -> None:
    """The keys that encrypt authenticators' secrets."""


@keys.command()
@async_command
async def rotate() -> None:
    """Encrypt every secret under the first key of UMBRA_ENCRYPTION_KEYS."""
    rotation = await call(ROTATE_SECRETS, Empty())
    show(rotation)
    if rotation.unreadable:
        raise click.ClickException("Some secrets are under a key that is no longer listed.")


def main() -> None:
    run_cli(root)
