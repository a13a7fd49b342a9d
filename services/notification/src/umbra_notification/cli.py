"""`umbra-notification`."""

from typing import get_args
from uuid import UUID

import click

from umbra_chassis.cli import async_command, call, discord_id, run_cli, service_cli, show, umbra_id
from umbra_contracts.api import notification as api
from umbra_notification.contacts import cli as contacts

root = service_cli("notification", "Messages to owners, payers and alert channels.")
root.add_command(contacts.contacts)
root.add_command(contacts.keys)

_COLUMNS = ("id", "created_at", "guild_id", "kind", "recipient_type", "recipient_id", "state")


@root.command("list")
@click.argument("guild_id", type=discord_id, required=False)
@click.option("--state", type=click.Choice(get_args(api.State)), help="Only these.")
@click.option("--limit", type=click.IntRange(1, 500), default=50, show_default=True)
@async_command
async def list_messages(guild_id: str | None, state: api.State | None, limit: int) -> None:
    """Show the newest messages, of one guild or of all, and what became of them."""
    query = api.NotificationQuery(guild_id=guild_id, state=state, limit=limit)
    page = await call(api.LIST_NOTIFICATIONS, query)
    show(page.items, (*_COLUMNS, "reason"), empty="No messages.")


@root.command()
@click.argument("message_id", type=umbra_id, required=False)
@click.option("--all", "everything", is_flag=True, help="Every failed message.")
@async_command
async def retry(message_id: UUID | None, everything: bool) -> None:
    """Queue a failed message again."""
    if everything == (message_id is not None):
        raise click.UsageError("Give either a message's id or --all.")
    show(await call(api.RETRY_NOTIFICATIONS, api.Retry(notification_id=message_id)))


def main() -> None:
    run_cli(root)
