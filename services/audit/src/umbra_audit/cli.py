"""`umbra-audit`."""

import click

from umbra_chassis.cli import GUILD, async_command, call_for_all, run_cli, service_cli, show
from umbra_contracts.api.audit import LIST_AUDIT, AuditQuery

root = service_cli("audit", "The record of every event.")


@root.command("list")
@GUILD
@click.option("--type", "event_type", help="Only events of this type.")
@click.option("--actor", help="Only events that this user caused.")
@async_command
async def list_entries(guild_id: str, event_type: str | None, actor: str | None) -> None:
    """List a guild's events, oldest first."""
    query = AuditQuery(guild_id=guild_id, event_type=event_type, actor_id=actor, limit=500)
    show(await call_for_all(LIST_AUDIT, query), ("occurred_at", "event_type", "actor_id"))


def main() -> None:
    run_cli(root)
