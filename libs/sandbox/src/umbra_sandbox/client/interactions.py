"""Running commands and pressing buttons as a user.

Each action returns once the bot has acknowledged it, or Discord's three seconds have passed.
"""

from collections.abc import Callable, Iterable, Mapping

import msgspec

from umbra_sandbox.client.connection import Connection, poll
from umbra_sandbox.client.records import SandboxInteraction, SandboxUser
from umbra_sandbox.discord.model import Json


class InteractionControls(Connection):
    async def commands(self) -> list[Json]:
        """The commands that Umbra has registered."""
        return list(await self.control("GET", "/commands"))

    async def command(
        self,
        user: SandboxUser,
        guild_id: str | None,
        name: str,
        options: Mapping[str, object] | None = None,
        *,
        channel_id: str | None = None,
        overridden: bool = False,
    ) -> SandboxInteraction:
        """Run a slash command such as "snapshot create", in a guild or (with None) in DMs.

        Users, roles and channels are given by id, and attachments as `Upload`. `overridden`
        stands for a guild that has opened the command beyond its default permissions.
        """
        body = {"guild_id": guild_id, "channel_id": channel_id, "overridden": overridden}
        return await self._interact("command", user, name=name, options=options or {}, **body)

    async def autocomplete(
        self,
        user: SandboxUser,
        guild_id: str | None,
        name: str,
        focused: str,
        options: Mapping[str, object] | None = None,
    ) -> SandboxInteraction:
        """Type into the option `focused`. The suggestions are in the result's `choices`."""
        typed = {focused: "", **(options or {})}
        return await self._interact(
            "command", user, guild_id=guild_id, name=name, options=typed, focused=focused
        )

    async def press(
        self, user: SandboxUser, message: Json, button: str, values: Iterable[str] = ()
    ) -> SandboxInteraction:
        """Press a message's button, named by custom id or label, or pick `values` in a select."""
        return await self._interact(
            "component", user, message_id=message["id"], component=button, values=list(values)
        )

    async def submit_modal(
        self, user: SandboxUser, opened_by: SandboxInteraction, values: Mapping[str, str]
    ) -> SandboxInteraction:
        return await self._interact("modal", user, interaction_id=opened_by.id, values=values)

    async def interaction(self, interaction_id: str) -> SandboxInteraction:
        found = await self.control("GET", f"/interactions/{interaction_id}")
        return msgspec.convert(found, SandboxInteraction)

    async def reply(
        self,
        interaction: SandboxInteraction,
        matching: Callable[[Json], object] = bool,
        timeout: float = 30,
    ) -> Json:
        """Wait for a reply (the original, an edit of it or a follow-up) that matches."""
        latest = await poll(
            lambda: self.interaction(interaction.id),
            lambda seen: any(map(matching, seen.messages)),
            timeout,
        )
        return next(filter(matching, reversed(latest.messages)))

    async def _interact(self, kind: str, user: SandboxUser, **body: object) -> SandboxInteraction:
        request = msgspec.to_builtins({"user_id": user.id, **body})
        started = await self.control("POST", f"/interactions/{kind}", request)
        return msgspec.convert(started, SandboxInteraction)
