"""`umbra-guild`."""

import click

from umbra_chassis.cli import GUILD, async_command, call, run_cli, service_cli, show
from umbra_contracts.api import guild as api
from umbra_contracts.base import GuildRef

root = service_cli("guild", "Installations and their settings.")


@root.command("show")
@GUILD
@async_command
async def show_guild(guild_id: str) -> None:
    """Show a guild."""
    show(await call(api.GET_GUILD, GuildRef(guild_id=guild_id)))


@root.command("mark-deleted")
@GUILD
@async_command
async def mark_deleted(guild_id: str) -> None:
    """Say that a guild which Umbra has left is gone. Its licence is cancelled."""
    show(await call(api.MARK_DELETED, GuildRef(guild_id=guild_id)))


@root.group()
def config() -> None:
    """A guild's settings."""


@config.command("get")
@GUILD
@async_command
async def get_config(guild_id: str) -> None:
    """Show them."""
    show((await call(api.GET_GUILD, GuildRef(guild_id=guild_id))).config)


@config.command("set")
@GUILD
@click.argument("key")
@click.argument("value")
@async_command
async def set_config(guild_id: str, key: str, value: str) -> None:
    """Change one, or the slug."""
    text = api.ConfigText(guild_id=guild_id, key=key, value=value)
    show((await call(api.SET_CONFIG, text)).config)


def main() -> None:
    run_cli(root)
