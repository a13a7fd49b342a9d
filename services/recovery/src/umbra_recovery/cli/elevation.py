"""`umbra-recovery approval` and `elevation`."""

from uuid import UUID

import click

from umbra_chassis.cli import GUILD, async_command, call, call_for_all, discord_id, show
from umbra_contracts.api import shield as api
from umbra_contracts.base import GuildPageQuery, GuildRef

_USER = click.argument("user_id", type=discord_id)
_APPROVAL = ("user_id", "name", "approved_at", "is_current")
_ELEVATION = ("id", "user_id", "name", "started_at", "ends_at", "ended_at", "ended_by")


@click.group()
def approval() -> None:
    """Who may elevate under the shield."""


@approval.command("list")
@GUILD
@async_command
async def list_approvals(guild_id: str) -> None:
    """List those who are approved."""
    page = await call(api.LIST_APPROVALS, GuildRef(guild_id=guild_id))
    show(page.items, _APPROVAL, empty="Nobody is approved.")


@approval.command()
@GUILD
@_USER
@async_command
async def add(guild_id: str, user_id: str) -> None:
    """Approve someone, with the second factors and the roles that they have now."""
    member = api.MemberRef(guild_id=guild_id, user_id=user_id)
    show(await call(api.APPROVE_ELEVATION, member), _APPROVAL)


@approval.command()
@GUILD
@_USER
@async_command
async def remove(guild_id: str, user_id: str) -> None:
    """Withdraw someone's approval, and end their elevation."""
    member = api.MemberRef(guild_id=guild_id, user_id=user_id)
    show(await call(api.WITHDRAW_APPROVAL, member), empty="They can no longer elevate.")


@click.group()
def elevation() -> None:
    """The times when staff had their former power."""


@elevation.command("list")
@GUILD
@async_command
async def list_elevations(guild_id: str) -> None:
    """List a server's elevations, newest first."""
    found = await call_for_all(api.LIST_ELEVATIONS, GuildPageQuery(guild_id=guild_id))
    show(found, _ELEVATION, empty="Nobody has elevated.")


@elevation.command()
@GUILD
@click.argument("elevation_id", type=UUID)
@async_command
async def end(guild_id: str, elevation_id: UUID) -> None:
    """End an elevation early."""
    ref = api.ElevationRef(guild_id=guild_id, elevation_id=elevation_id)
    show(await call(api.END_ELEVATION, ref), _ELEVATION)
