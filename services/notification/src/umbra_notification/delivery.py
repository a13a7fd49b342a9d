"""Sends a message by DM, or failing that to the guild's alert channel or system channel."""

import logging
from contextlib import suppress
from datetime import timedelta

from umbra_chassis.database import Database, Transaction
from umbra_chassis.known_guilds import get_guild
from umbra_chassis.loops import Wakeup
from umbra_contracts.errors import Unavailable
from umbra_contracts.events.base import Envelope, GuildEvent
from umbra_contracts.events.guild import BotInstalled
from umbra_contracts.events.recovery import AntiNukeTriggered
from umbra_discord.errors import DiscordRefused
from umbra_discord.rest import DiscordRest
from umbra_discord.text import NO_MENTIONS, shorten
from umbra_notification.generated import messages, tables
from umbra_notification.wording import words_for

log = logging.getLogger(__name__)

# Short, because Discord remembers a nonce for only a few minutes.
_RETRY_AFTER = timedelta(seconds=30)
_MOST_ATTEMPTS = 120
_POLL_INTERVAL_S = 2


class Delivery:
    def __init__(self, db: Database, rest: DiscordRest) -> None:
        self._db = db
        self._rest = rest
        self._queued = Wakeup()

    async def queue(self, tx: Transaction, event: GuildEvent, envelope: Envelope) -> None:
        profile = (await get_guild(tx.conn, event.guild_id)).profile
        await messages.queue(
            tx.conn,
            id=envelope.id,
            guild_id=event.guild_id,
            user_id=event.installer_user_id if isinstance(event, BotInstalled) else event.actor_id,
            kind=envelope.event_type,
            content=shorten(words_for(event, profile.name if profile else event.guild_id), 2000),
            urgent=isinstance(event, AntiNukeTriggered),
            created_at=self._db.clock(),
        )
        tx.after_commit(self._queued.set)

    async def run(self) -> None:
        while True:
            now = self._db.clock()
            async with self._db.connection() as conn:
                message = await messages.claim(conn, now=now, retry_at=now + _RETRY_AFTER)
            if message is None:
                await self._queued.wait(_POLL_INTERVAL_S)
                continue
            try:
                state = "sent" if await self._send(message) else "failed"
            except Unavailable as error:
                log.warning("Message %s must wait: %s", message.id, error)
                state = "pending" if message.attempts < _MOST_ATTEMPTS else "failed"
            async with self._db.connection() as conn:
                await messages.finish(conn, id=message.id, state=state)

    async def _send(self, message: tables.MessagesRow) -> bool:
        async with self._db.connection() as conn:
            profile = (await get_guild(conn, message.guild_id)).profile
        if profile is None:
            raise Unavailable("The guild's profile has not arrived.")
        with suppress(DiscordRefused):
            recipient = {"recipient_id": message.user_id or profile.owner_discord_id}
            direct = await self._rest.request("POST", "/users/@me/channels", recipient)
            await self._post(direct["id"], message)
            return True
        channels = (profile.config.notification_channel_id, profile.system_channel_id)
        for channel_id in filter(None, channels):
            with suppress(DiscordRefused):
                await self._post(channel_id, message)
                return True
        return False

    async def _post(self, channel_id: str, message: tables.MessagesRow) -> None:
        body = {
            "content": message.content,
            "allowed_mentions": NO_MENTIONS,
            "nonce": message.id.hex[-25:],
            "enforce_nonce": True,
        }
        await self._rest.request("POST", f"/channels/{channel_id}/messages", body)
