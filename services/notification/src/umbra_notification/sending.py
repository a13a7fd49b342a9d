"""Sends one message to Discord, at most once.

A repeat carries the same nonce, which Discord answers with the first copy. It remembers a nonce for
only a few minutes, so each request is also written down first, and a repeat looks for that message
in the channel.
"""

from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Any

from umbra_chassis.database import Database
from umbra_chassis.known_guilds import KnownGuild, get_guild
from umbra_contracts.errors import Unavailable
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_discord.messages import Message, open_dm
from umbra_discord.rest import DiscordRest
from umbra_discord.snowflakes import first_id_at
from umbra_notification import channels
from umbra_notification.generated import messages
from umbra_notification.generated.tables import MessagesRow
from umbra_notification.policies import Policy, policy_of
from umbra_notification.preferences import locale_for
from umbra_notification.settings import NotificationSettings
from umbra_notification.wording import UPGRADES, WORDS, Writer, event_of

_OPENING_DMS_TOO_FAST = 40003
_CLOCK_SKEW_MS = 5000
_PAGES_SEARCHED = 5


class Undeliverable(Exception):
    """Discord will not take the message, now or later."""


@dataclass(frozen=True)
class Sender:
    db: Database
    rest: DiscordRest
    settings: NotificationSettings

    async def send(self, row: MessagesRow) -> str:
        """Gives Discord's id for it. Raises `Undeliverable`, or `Unavailable` to be tried again."""
        if earlier := await self._earlier_copy(row):
            return earlier
        async with self.db.connection() as conn:
            guild = await get_guild(conn, row.guild_id)
        body = await self._body(row, guild) | {"nonce": row.id.hex[-25:], "enforce_nonce": True}
        cause = "There is no channel to post it in."
        async for channel_id in self._channels(row, guild, policy_of(row.kind)):
            async with self.db.connection() as conn:
                await messages.note_request(
                    conn, id=row.id, channel_id=channel_id, content=body["content"]
                )
            try:
                return await self.rest.send(calls.create_message(channel_id, body))
            except DiscordRefused as refusal:
                cause = _lasting_cause(refusal)
        raise Undeliverable(cause)

    async def _body(self, row: MessagesRow, guild: KnownGuild) -> dict[str, Any]:
        async with self.db.connection() as conn:
            words = WORDS[await locale_for(conn, row.user_id, guild)]
        if (event := event_of(row)) is None:
            return Message([row.content or ""]).body(words)
        is_upgrade = isinstance(event, UPGRADES)
        missing = await channels.missing_permissions(self.rest, row.guild_id) if is_upgrade else []
        return Writer(words, guild, self.settings.public_url, missing).write(event).body(words)

    async def _channels(
        self, row: MessagesRow, guild: KnownGuild, policy: Policy
    ) -> AsyncIterator[str]:
        if row.recipient_type == "dm" and row.user_id:
            try:
                yield await open_dm(self.rest, row.user_id)
            except DiscordRefused as refusal:
                raise Undeliverable(_lasting_cause(refusal)) from None
        elif policy.audience == "operator":
            if not self.settings.operator_channel_id:
                raise Undeliverable("Set UMBRA_OPERATOR_CHANNEL_ID, then retry it.")
            yield self.settings.operator_channel_id
        elif guild.profile is None or row.recipient_type == "dm":
            raise Unavailable("The guild's profile has not arrived.")
        else:
            async for found in channels.guild_channels(
                self.rest, row.guild_id, guild.profile, policy
            ):
                yield found

    async def _earlier_copy(self, row: MessagesRow) -> str | None:
        if row.channel_id is None:
            return None
        # A UUID v7 starts with its time, as a Discord id does.
        queued_ms = (row.id.int >> 80) - _CLOCK_SKEW_MS
        after = first_id_at(queued_ms)
        copies: list[str] = []
        for _ in range(_PAGES_SEARCHED):
            try:
                page = await self.rest.send(calls.list_messages(row.channel_id, after))
            except DiscordRefused as refusal:
                _lasting_cause(refusal)
                break
            copies += [
                each.id
                for each in page.items
                if (each.author_id, each.content) == (self.rest.bot_id, row.content)
            ]
            if page.next_after is None:
                break
            after = page.next_after
        async with self.db.connection() as conn:
            # Another event may have been told in the very same words.
            taken = await messages.list_posted(conn, guild_id=row.guild_id, message_ids=copies)
        return next((each for each in copies if each not in taken), None)


def _lasting_cause(refusal: DiscordRefused) -> str:
    """Raises `Unavailable` for a refusal that passes, or that a new token will mend."""
    cause = f"Discord refused it: {refusal.message} (code {refusal.code})."
    if refusal.status == 401 or refusal.code == _OPENING_DMS_TOO_FAST:
        raise Unavailable(cause)
    return cause
