"""Who may see, confirm and cancel the calls that wait for the owner's proof."""

from dataclasses import dataclass

from umbra_chassis.known_factors import follow_factors
from umbra_chassis.proofs import Proofs
from umbra_chassis.service import Runtime
from umbra_contracts.api.pending import PENDING, PendingAction, PendingRef
from umbra_contracts.base import Actor, GuildRef, Page
from umbra_contracts.errors import NotFound
from umbra_discord.access import Access, Standing
from umbra_discord.settings import DiscordSettings


def serve_proofs(runtime: Runtime[DiscordSettings], access: Access) -> None:
    """Sets `runtime.proofs` to work. Call it before adding handlers of `SecondFactorsChanged`."""
    follow_factors(runtime.events)
    operations, handlers = PENDING[runtime.name], _Handlers(runtime.proofs, access)
    runtime.api.handle(operations.list, handlers.list)
    runtime.api.handle(operations.get, handlers.get)
    runtime.api.handle(operations.confirm, handlers.confirm)
    runtime.api.handle(operations.cancel, handlers.cancel)
    runtime.jobs.add("run-pending-actions", runtime.proofs.pending.run_due, every_s=60)


@dataclass(frozen=True)
class _Handlers:
    proofs: Proofs
    access: Access

    async def list(self, ref: GuildRef, actor: Actor) -> Page[PendingAction]:
        guild = await self.access.require(actor, ref.guild_id)
        sees_all = await self.access.check(actor, guild, Standing.MANAGER) >= Standing.DELEGATE
        waiting = await self.proofs.pending.waiting(ref.guild_id)
        return Page(items=[each for each in waiting if sees_all or each.asked_by == actor.user_id])

    async def get(self, ref: PendingRef, actor: Actor) -> PendingAction:
        try:
            found = await self.proofs.pending.get(ref)
        except NotFound:
            await self.access.require(actor, ref.guild_id)
            raise
        if found.asked_by != actor.user_id:
            await self.access.require(actor, ref.guild_id, Standing.DELEGATE)
        return found

    async def confirm(self, ref: PendingRef, actor: Actor) -> PendingAction:
        guild = await self.access.require(actor, ref.guild_id, Standing.OWNER)
        await self.proofs.require_now(actor, guild)
        return await self.proofs.pending.confirm(ref, actor)

    async def cancel(self, ref: PendingRef, actor: Actor) -> PendingAction:
        await self.get(ref, actor)
        return await self.proofs.pending.cancel(ref, actor)
