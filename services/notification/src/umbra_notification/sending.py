"""Sends one message to Discord, at most once, or edits the copy that is there.

A repeat carries the same nonce, which Discord answers with the first copy. It remembers a nonce for
only a few minutes, so each request is also written down first, and a repeat looks for that message
in the channel.
"""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from umbra_chassis.database import Database
from umbra_chassis.known_guilds import KnownGuild, get_guild
from umbra_contracts.errors import Unavailable
from umbra_contracts.events import CATALOGUE
from umbra_discord import calls
from umbra_discord.errors import DiscordRefused
from umbra_discord.messages import Attachment, open_dm, post_message
from umbra_discord.rest import DiscordRest
from umbra_discord.snowflakes import first_id_at
from umbra_discord.text import NO_MENTIONS
from umbra_notification.alert_channels import alert_channels
from umbra_notification.alerts import StoredAlert, get_alert, readers_of
from umbra_notification.generated import guilds, messages
from umbra_notification.generated.tables import MessagesRow
from umbra_notification.own_permissions import missing_permissions
from umbra_notification.policies import NOTICE, policy_of
from umbra_notification.preferences import locale_for
from umbra_notification.settings import NotificationSettings
from umbra_notification.wording.phrases import WORDS
from umbra_notification.wording.writer import UPGRADES, Writer

_OPENING_DMS_TOO_FAST = 40003
_DMS_CLOSED = 50007
_CLOCK_SKEW_MS = 5000
_PAGES_SEARCHED = 5
_CHANNELS_TRIED = 6

Places = dict[str, bool]
"""Channels by id, the best first, each with whether suspects may be named there."""


class Undeliverable(Exception):
    """Discord will not take the message, now or later."""


class Withheld(Exception):
    """Its reader may no longer have it."""


@dataclass(frozen=True)
class Sender:
    db: Database
    rest: DiscordRest
    settings: NotificationSettings

    async def send(self, row: MessagesRow) -> str:
        """Gives Discord's id for it. Raises `Undeliverable`, or `Unavailable` to be tried again."""
        async with self.db.connection() as conn:
            guild = await get_guild(conn, row.guild_id)
            alert = await get_alert(conn, row.incident_id)
        copy_id = row.discord_message_id or await self._earlier_copy(row)
        if copy_id and not (row.revision or alert):
            return copy_id
        places = await self._places(row, guild, alert, has_copy=bool(copy_id))
        if copy_id and row.channel_id:
            if row.channel_id in places:
                body, _ = await self._body(row, guild, alert, places[row.channel_id])
                if await self._edit(row.channel_id, copy_id, body):
                    return copy_id
            row = await self._abandon(row, row.channel_id, copy_id)
            places = await self._places(row, guild, alert) if row.user_id else places
        return await self._post(row, guild, alert, places)

    async def _post(
        self, row: MessagesRow, guild: KnownGuild, alert: StoredAlert | None, places: Places
    ) -> str:
        cause = "There is no channel to post it in."
        for channel_id, is_private in list(places.items())[:_CHANNELS_TRIED]:
            body, file = await self._body(row, guild, alert, is_private)
            once: dict[str, Any] = {"nonce": _nonce(row), "enforce_nonce": True}
            if (role_id := _alert_role(row, guild)) and not row.abandoned_at:
                once["allowed_mentions"] = NO_MENTIONS | {"roles": [role_id]}
            async with self.db.connection() as conn:
                await messages.note_request(
                    conn, id=row.id, channel_id=channel_id, content=body["content"]
                )
            call = calls.create_message(channel_id, body | once)
            try:
                message_id = await post_message(self.rest, call, file)
            except DiscordRefused as refusal:
                cause = lasting_cause(refusal)
                continue
            if row.channel_id and row.revision:
                # The nonce may have been answered with a copy in older words.
                await self._edit(channel_id, message_id, body)
            return message_id
        raise Undeliverable(cause)

    async def _edit(self, channel_id: str, message_id: str, body: dict[str, Any]) -> bool:
        try:
            await self.rest.send(calls.edit_message(channel_id, message_id, body))
        except DiscordRefused as refusal:
            cause = lasting_cause(refusal)
            if refusal.code == _DMS_CLOSED:
                # No new copy would get through, so the old one and its buttons stay.
                raise Undeliverable(cause) from None
            return False
        return True

    async def _abandon(self, row: MessagesRow, channel_id: str, message_id: str) -> MessagesRow:
        """A copy that cannot be kept true is removed, if it is still there."""
        with suppress(DiscordRefused):
            await self.rest.send(calls.delete_message(channel_id, message_id))
        async with self.db.connection() as conn:
            abandoned = await messages.abandon(conn, id=row.id, abandoned_at=self.db.clock())
        if abandoned is None:
            raise Withheld("It has been erased.")
        return abandoned

    async def _body(
        self, row: MessagesRow, guild: KnownGuild, alert: StoredAlert | None, is_private: bool
    ) -> tuple[dict[str, Any], Attachment | None]:
        async with self.db.connection() as conn:
            words = WORDS[await locale_for(conn, row.user_id, guild)]
        is_upgrade = issubclass(CATALOGUE[row.kind], UPGRADES)
        missing = await missing_permissions(self.rest, row.guild_id) if is_upgrade else []
        writer = Writer(words, guild, self.settings, missing)
        message, file = writer.to_send(row, alert, is_private, _alert_role(row, guild))
        return message.body(words), file

    async def _places(
        self,
        row: MessagesRow,
        guild: KnownGuild,
        alert: StoredAlert | None,
        *,
        has_copy: bool = False,
    ) -> Places:
        policy = policy_of(row.kind)
        if row.kind == NOTICE and alert and alert.incident.severity == "attack" and not has_copy:
            raise Withheld("The notice has become an attack.")
        if row.recipient_type == "dm" and row.user_id:
            may_read = alert is None or row.user_id in readers_of(alert.incident, guild)
            if has_copy and row.channel_id:
                return {row.channel_id: may_read}
            if not may_read:
                raise Withheld("The reader is a suspect, or no longer acts for the owner.")
            try:
                return {await open_dm(self.rest, row.user_id): True}
            except DiscordRefused as refusal:
                raise Undeliverable(lasting_cause(refusal)) from None
        if policy.audience == "operator":
            if not self.settings.operator_channel_id:
                raise Undeliverable("Set UMBRA_OPERATOR_CHANNEL_ID, then retry it.")
            return {self.settings.operator_channel_id: True}
        if guild.profile is None or row.recipient_type == "dm":
            raise Unavailable("The guild's profile has not arrived.")
        async with self.db.connection() as conn:
            binned_ids = await guilds.list_binned(conn, guild_id=row.guild_id)
        if policy.urgent:
            return await alert_channels(self.rest, guild, alert, binned_ids)
        if policy.channel == "first":
            usable = await alert_channels(self.rest, guild, None, binned_ids)
            return {k: v for k, v in usable.items() if k == guild.config.notification_channel_id}
        system_id = guild.profile.system_channel_id if policy.channel == "fallback" else None
        ids = (guild.config.notification_channel_id, system_id)
        return {each: False for each in ids if each and each not in binned_ids}

    async def _earlier_copy(self, row: MessagesRow) -> str | None:
        if row.channel_id is None:
            return None
        # A UUID v7 starts with its time, as a Discord id does.
        since_ms = (
            int(row.abandoned_at.timestamp() * 1000) if row.abandoned_at else row.id.int >> 80
        )
        after = first_id_at(since_ms - _CLOCK_SKEW_MS)
        copies: list[str] = []
        for _ in range(_PAGES_SEARCHED):
            try:
                page = await self.rest.send(calls.list_messages(row.channel_id, after))
            except DiscordRefused as refusal:
                lasting_cause(refusal)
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


def _nonce(row: MessagesRow) -> str:
    if row.abandoned_at is None:
        return row.id.hex[-25:]
    return hashlib.sha256(f"{row.id} {row.abandoned_at}".encode()).hexdigest()[:25]


def _alert_role(row: MessagesRow, guild: KnownGuild) -> str | None:
    role_id = guild.config.alert_role_id
    is_posted_alert = row.incident_id and row.recipient_type == "channel" and row.kind != NOTICE
    return role_id if is_posted_alert and role_id != guild.guild_id else None


def lasting_cause(refusal: DiscordRefused) -> str:
    """Raises `Unavailable` for a refusal that passes, or that a new token will mend."""
    cause = f"Discord refused it: {refusal.message} (code {refusal.code})."
    if refusal.status == 401 or refusal.code == _OPENING_DMS_TOO_FAST:
        raise Unavailable(cause)
    return cause
