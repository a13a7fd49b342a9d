"""`umbra-recovery rescue-key`."""

import click

from umbra_chassis.cli import GUILD, YES, async_command, call, confirm, show
from umbra_contracts.api import rescue as api
from umbra_contracts.base import GuildRef


@click.group("rescue-key")
def rescue_key() -> None:
    """The key with which another Discord account copies a server's snapshots."""


@rescue_key.command("show")
@GUILD
@async_command
async def show_key(guild_id: str) -> None:
    """Show when the owner's key was made, and last used."""
    show(await call(api.GET_RESCUE_KEY, GuildRef(guild_id=guild_id)))


@rescue_key.command()
@GUILD
@YES
@async_command
async def create(guild_id: str, yes: bool) -> None:
    """Make a key for the owner. It is printed this once."""
    ref = GuildRef(guild_id=guild_id)
    if (await call(api.GET_RESCUE_KEY, ref)).created_at:
        confirm("The owner's present key will stop working. Replace it?", yes)
    show(await call(api.CREATE_RESCUE_KEY, ref))


@rescue_key.command()
@GUILD
@YES
@async_command
async def revoke(guild_id: str, yes: bool) -> None:
    """Revoke the owner's key."""
    confirm("Revoke the owner's rescue key?", yes)
    ref = GuildRef(guild_id=guild_id)
    show(await call(api.REVOKE_RESCUE_KEY, ref), empty="The owner now has no rescue key.")
