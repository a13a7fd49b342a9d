"""What the parts of recovery share."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import datetime

from umbra_chassis.clock import Clock
from umbra_chassis.database import Database
from umbra_chassis.known_guilds import KnownGuild
from umbra_chassis.service import Runtime
from umbra_chassis.sql import Connection
from umbra_contracts.base import Actor
from umbra_contracts.errors import Forbidden
from umbra_contracts.events.recovery import RecoveryActionRefused
from umbra_contracts.guild_state import GuildState
from umbra_discord.access import Access, Standing
from umbra_discord.rest import DiscordRest
from umbra_recovery.settings import RecoverySettings


def suspect_refused() -> Forbidden:
    return Forbidden(
        "You are a suspect in an incident. The owner must release you first.",
        code="suspect_refused",
    )


@dataclass(frozen=True)
class Context:
    runtime: Runtime[RecoverySettings]
    rest: DiscordRest
    access: Access
    suspects: Callable[[str], Awaitable[set[str]]]
    """Returns a guild's suspects, who get no power back. Anti-nuke provides it."""
    damage_spans: Callable[[Connection, str], Awaitable[list[tuple[datetime, datetime]]]]
    """Returns the start and end of each time that a guild was damaged. Anti-nuke provides it."""
    overlaid: Callable[[GuildState, GuildState], Awaitable[GuildState]]
    """Applies the shield and a lockdown to a restore's target. Takes the guild, then the target."""

    @property
    def db(self) -> Database:
        return self.runtime.db

    @property
    def clock(self) -> Clock:
        return self.runtime.clock

    async def require_owner(
        self, actor: Actor, guild_id: str, action: str, needed: Standing = Standing.DELEGATE
    ) -> KnownGuild:
        """Admits the owner, or a delegate who is not a suspect. A refusal is audited."""
        try:
            guild = await self.access.require(actor, guild_id, needed)
            if actor.user_id in guild.config.delegate_user_ids:
                await self._refuse_suspect(actor, guild_id)
        except Forbidden:
            async with self.db.transaction(guild_id) as tx:
                await tx.emit(
                    RecoveryActionRefused(guild_id=guild_id, actor_id=actor.user_id, action=action)
                )
            raise
        return guild

    async def _refuse_suspect(self, actor: Actor, guild_id: str) -> None:
        if actor.user_id in await self.suspects(guild_id):
            raise suspect_refused()
