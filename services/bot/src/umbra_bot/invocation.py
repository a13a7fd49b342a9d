"""What a command's handler is given, and what it gives back."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from uuid import UUID

from umbra_bot.settings import BotSettings
from umbra_contracts.api.client import ServiceClient
from umbra_contracts.api.incidents import IncidentRef
from umbra_contracts.api.lookup import Lookup
from umbra_contracts.api.operation import Operation, ReplyT, RequestT
from umbra_contracts.api.restores import RestoreJob
from umbra_contracts.api.snapshots import SnapshotFile
from umbra_contracts.base import Actor, GuildPageQuery, GuildRef
from umbra_contracts.buttons import Button, ButtonAction
from umbra_contracts.errors import UmbraError
from umbra_discord.messages import Message
from umbra_discord.rest import DiscordRest
from umbra_discord.words import Words, Written, load_words

WORDS = load_words(Path(__file__).parent / "locales")


@dataclass(frozen=True)
class Reply(Message):
    file: SnapshotFile | None = None
    follows: RestoreJob | None = None
    """The reply is kept up to date until this restore ends."""
    becomes: Callable[[], Awaitable["Reply | None"]] | None = None
    """Waits for something that happens elsewhere, and gives the reply that then takes its place."""


@dataclass(frozen=True)
class Invocation:
    """One person's request about one guild. The services decide what that person may do."""

    services: ServiceClient
    discord: DiscordRest
    settings: BotSettings
    actor: Actor
    guild_id: str
    await_proof: Callable[[Operation[Any, Any], UmbraError], Awaitable[Any]] | None = None
    """Gives the reply of a call that waits for the owner's proof, once that is made."""

    @property
    def say(self) -> Words:
        return WORDS[self.actor.locale]

    @property
    def guild(self) -> GuildRef:
        return GuildRef(guild_id=self.guild_id)

    @property
    def find(self) -> Lookup:
        return Lookup(self.call, self.guild_id)

    def incident(self, incident_id: UUID) -> IncidentRef:
        return IncidentRef(guild_id=self.guild_id, incident_id=incident_id)

    def newest(self, limit: int) -> GuildPageQuery:
        return GuildPageQuery(guild_id=self.guild_id, limit=limit)

    async def call(
        self, operation: Operation[RequestT, ReplyT], request: RequestT, file: Sequence[bytes] = ()
    ) -> ReplyT:
        try:
            return await self.services.call(operation, request, self.actor, file)
        except UmbraError as refusal:
            if self.await_proof is None or "pending_id" not in refusal.data:
                raise
            reply: ReplyT = await self.await_proof(operation, refusal)
            return reply

    def button(self, action: ButtonAction, subject_id: object = "") -> Button:
        return Button(action, self.guild_id, str(subject_id))

    def confirmation(self, action: ButtonAction, subject_id: object) -> Button:
        """Only the person who has read the question can press it."""
        return Button(action, self.guild_id, str(subject_id), str(self.actor.user_id))

    def page(self, path: str = "") -> Written:
        """A link to the dashboard."""
        return self.settings.link(f"guilds/{self.guild_id}{path}")


Handler = Callable[[Invocation], Awaitable[Reply]]
