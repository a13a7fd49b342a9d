"""`umbra-recovery bin`."""

import click

from umbra_chassis.cli import GUILD, YES, async_command, call, confirm, show
from umbra_chassis.cli.output import printable
from umbra_contracts.api import channel_bin as api
from umbra_contracts.api.lookup import Lookup
from umbra_contracts.base import GuildRef

_CHANNEL = click.argument("channel")


@click.group("bin")
def channel_bin() -> None:
    """Channels that a restore has hidden, where it would have deleted them."""


@channel_bin.command("list")
@GUILD
@async_command
async def list_bin(guild_id: str) -> None:
    """List what is in a server's bin, newest first."""
    page = await call(api.LIST_BIN, GuildRef(guild_id=guild_id))
    columns = ("channel_id", "name", "is_category", "is_hidden", "binned_at", "delete_at")
    show(page.items, columns, empty="The bin is empty.")


@channel_bin.command()
@GUILD
@_CHANNEL
@async_command
async def restore(guild_id: str, channel: str) -> None:
    """Put a channel back, with its id, place, overwrites and messages."""
    found = await Lookup(call, guild_id).binned_channel(channel)
    ref = api.BinRef(guild_id=guild_id, channel_id=found.channel_id)
    show(await call(api.RESTORE_FROM_BIN, ref), empty="The channel is back.")


@channel_bin.command()
@GUILD
@_CHANNEL
@YES
@async_command
async def delete(guild_id: str, channel: str, yes: bool) -> None:
    """Delete a channel in the bin for good."""
    found = await Lookup(call, guild_id).binned_channel(channel)
    confirm(f"Delete {printable(found.name)} and its messages for good?", yes)
    ref = api.BinRef(guild_id=guild_id, channel_id=found.channel_id)
    show(await call(api.DELETE_FROM_BIN, ref), empty="The channel is deleted.")
