"""`umbra-licensing`."""

from datetime import UTC, datetime

import click

from umbra_chassis.cli import GUILD, async_command, call, run_cli, service_cli, show
from umbra_contracts.api import licensing as api
from umbra_contracts.base import Empty, GuildRef

_COLUMNS = ("plan", "status", "source", "expires_at")

root = service_cli("licensing", "Plans, and each guild's licence.")


@root.command("show")
@GUILD
@async_command
async def show_license(guild_id: str) -> None:
    """Show a guild's licence."""
    show(await call(api.GET_LICENSE, GuildRef(guild_id=guild_id)), _COLUMNS)


@root.command()
@GUILD
@click.argument("plan")
@click.option("--until", type=click.DateTime(), help="When it ends, in UTC.")
@async_command
async def grant(guild_id: str, plan: str, until: datetime | None) -> None:
    """Give a guild a plan."""
    ends_at = until.replace(tzinfo=UTC) if until else None
    show(
        await call(api.GRANT, api.Grant(guild_id=guild_id, plan_code=plan, until=ends_at)), _COLUMNS
    )


@root.command()
@GUILD
@async_command
async def revoke(guild_id: str) -> None:
    """Take a grant back."""
    show(await call(api.REVOKE_GRANT, GuildRef(guild_id=guild_id)), _COLUMNS)


@root.command()
@async_command
async def plans() -> None:
    """List the plans."""
    show((await call(api.LIST_PLANS, Empty())).items, ("code", "monthly_price_krw", "limits"))


def main() -> None:
    run_cli(root)
