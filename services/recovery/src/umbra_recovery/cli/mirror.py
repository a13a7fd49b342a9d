"""`umbra-recovery status` and `timeline`."""

import click

from umbra_chassis.cli import GUILD, async_command, call, discord_id, show
from umbra_contracts.api import snapshots as api
from umbra_contracts.base import GuildRef


@click.command()
@GUILD
@click.option("--limit", type=click.IntRange(1, 500), default=50, help="How many changes.")
@click.option("--actor", type=discord_id, metavar="USER", help="Only this user's, by id.")
@async_command
async def timeline(guild_id: str, limit: int, actor: str | None) -> None:
    """List a server's latest changes, and who made them."""
    page = await call(
        api.LIST_TIMELINE, api.TimelineQuery(guild_id=guild_id, limit=limit, actor_id=actor)
    )
    show(
        page.items, ("at", "actor_name", "actor_id", "action", "kind", "name"), empty="No changes."
    )


@click.command("status")
@GUILD
@async_command
async def sync_status(guild_id: str) -> None:
    """Show how current a server's mirror is."""
    status = await call(api.GET_SYNC_STATUS, GuildRef(guild_id=guild_id))
    show(status, ("live", "in_doubt", "synced_at", "journal_since", "counts"))
