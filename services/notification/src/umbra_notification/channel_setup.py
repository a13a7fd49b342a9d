"""Reports whether a guild's alert channel is private, and creates a private one on request."""

from dataclasses import dataclass

import msgspec
from redis.asyncio import Redis

from umbra_chassis.database import Database
from umbra_chassis.known_guilds import KnownGuild
from umbra_contracts.api.reach import Reach
from umbra_contracts.base import Actor, GuildRef
from umbra_contracts.errors import Conflict
from umbra_contracts.guild_state import Channel, ChannelType, Overwrite, OverwriteType
from umbra_contracts.restore import Named
from umbra_discord import calls
from umbra_discord.access import Access, Standing
from umbra_discord.errors import Code, DiscordRefused
from umbra_discord.permissions import Permission
from umbra_discord.rest import DiscordRest
from umbra_discord.words import plain
from umbra_notification.alert_channels import is_binned, is_for_staff
from umbra_notification.contacts.errors import error
from umbra_notification.generated import guilds
from umbra_notification.wording.phrases import WORDS

_NAME = "umbra-alerts"
_POSTING = Permission.VIEW_CHANNEL | Permission.SEND_MESSAGES | Permission.EMBED_LINKS
_LOCK_S = 60


@dataclass(frozen=True)
class ChannelSetup:
    db: Database
    redis: Redis
    rest: DiscordRest
    access: Access

    async def state_of(self, guild: KnownGuild) -> Reach:
        if (chosen_id := guild.config.notification_channel_id) is None:
            return Reach(channel_id=None, channel_name="", channel_state="none")
        for channel, is_private in await self._channels(guild):
            if channel.id == chosen_id:
                return Reach(
                    channel_id=chosen_id,
                    channel_name=channel.name,
                    channel_state="private" if is_private else "public",
                )
        return Reach(channel_id=chosen_id, channel_name="", channel_state="gone")

    async def make(self, ref: GuildRef, actor: Actor) -> Named:
        guild = await self.access.require(actor, ref.guild_id, Standing.DELEGATE)
        guild.require_installed()
        # Or a double click would make two.
        async with self.redis.lock(f"umbra:alert-channel:{ref.guild_id}", timeout=_LOCK_S):
            for channel, is_private in await self._channels(guild):
                if is_private and (channel.name, channel.type) == (_NAME, ChannelType.TEXT):
                    return Named(id=channel.id, name=channel.name)
            return await self._create(guild, actor)

    async def _create(self, guild: KnownGuild, actor: Actor) -> Named:
        """It allows nothing that the shield takes. The shield lets former administrators in."""
        hidden, posting = str(Permission.VIEW_CHANNEL.value), str(_POSTING.value)
        overwrites = [
            Overwrite(id=guild.guild_id, type=OverwriteType.ROLE, allow="0", deny=hidden),
            Overwrite(id=self.rest.bot_id, type=OverwriteType.MEMBER, allow=posting, deny="0"),
        ]
        fields = {
            "name": _NAME,
            "type": int(ChannelType.TEXT),
            "topic": plain(WORDS[guild.locale]("alert_test.topic")),
            "permission_overwrites": msgspec.to_builtins(overwrites),
        }
        reason = f"Alert channel, asked for by user {actor.user_id or 'operator'}"
        try:
            made = await self.rest.send(calls.create_channel(guild.guild_id, fields), reason=reason)
        except DiscordRefused as refusal:
            if refusal.code == Code.MISSING_PERMISSIONS:
                raise error(Conflict, "cannot_make_channel") from None
            raise error(
                Conflict, "channel_refused", cause=refusal.message, number=str(refusal.code)
            ) from None
        return Named(id=made.id or "", name=_NAME)

    async def _channels(self, guild: KnownGuild) -> list[tuple[Channel, bool]]:
        """Those outside the bin, each with whether only staff can read it."""
        rest, guild_id = self.rest, guild.guild_id
        async with self.db.connection() as conn:
            binned_ids = await guilds.list_binned(conn, guild_id=guild_id)
        try:
            channels = await rest.send(calls.list_channels(guild_id))
            roles = await rest.send(calls.list_roles(guild_id))
        except DiscordRefused:
            raise error(Conflict, "channels_unreadable") from None
        return [
            (channel, is_for_staff(guild, channel, roles, rest.bot_id))
            for channel in channels.values()
            if not is_binned(channel, binned_ids, rest.bot_id)
        ]
