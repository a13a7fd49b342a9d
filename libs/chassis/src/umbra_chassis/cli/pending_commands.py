"""`umbra-NAME pending`, for the services that keep calls for the owner's proof."""

from uuid import UUID

import click

from umbra_chassis.cli.base import GUILD, YES, async_command, confirm, umbra_id
from umbra_chassis.cli.connection import call
from umbra_chassis.cli.output import show
from umbra_contracts.api.pending import PendingOperations, PendingRef
from umbra_contracts.base import GuildRef
from umbra_contracts.errors import UmbraError

_COLUMNS = ("id", "action", "subject", "asked_by", "due_at", "status")
_PENDING = click.argument("pending_id", type=umbra_id)


def pending_commands(operations: PendingOperations) -> click.Group:
    @click.group()
    def pending() -> None:
        """What users have asked of this service without the owner's second factor."""

    @pending.command("list")
    @GUILD
    @async_command
    async def list_pending(guild_id: str) -> None:
        """List what waits, soonest first."""
        page = await call(operations.list, GuildRef(guild_id=guild_id))
        show(page.items, _COLUMNS, empty="Nothing is waiting.")

    @pending.command("confirm")
    @GUILD
    @_PENDING
    @YES
    @async_command
    async def confirm_pending(guild_id: str, pending_id: UUID, yes: bool) -> None:
        """Run one now, as the user who asked."""
        confirm("Run it now, without the owner's second factor?", yes)
        ended = await call(operations.confirm, PendingRef(guild_id=guild_id, pending_id=pending_id))
        if ended.problem:
            raise UmbraError.from_problem(ended.problem)
        show(ended, _COLUMNS)

    @pending.command()
    @GUILD
    @_PENDING
    @async_command
    async def cancel(guild_id: str, pending_id: UUID) -> None:
        """Cancel one."""
        ref = PendingRef(guild_id=guild_id, pending_id=pending_id)
        show(await call(operations.cancel, ref), _COLUMNS)

    return pending
