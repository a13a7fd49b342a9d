"""Decides which roles are safe to give to someone who joins by link or is brought back."""

from dataclasses import dataclass

from umbra_contracts.guild_state import Channel, Role
from umbra_discord import calls
from umbra_discord.payloads import Listing, was_read
from umbra_discord.permissions import (
    DANGEROUS,
    Permission,
    guild_permissions,
    role_rank,
    top_rank,
)
from umbra_discord.rest import DiscordRest


@dataclass(frozen=True)
class GuildRoles:
    guild_id: str
    roles: Listing[Role]
    channels: Listing[Channel]
    bot_role_ids: tuple[str, ...]

    @classmethod
    async def fetch(cls, rest: DiscordRest, guild_id: str) -> "GuildRoles":
        roles = await rest.send(calls.list_roles(guild_id))
        channels = await rest.send(calls.list_channels(guild_id))
        bot = await rest.send(calls.get_member(guild_id, rest.bot_id))
        return cls(guild_id, roles, channels, bot.roles)

    def may_be_ordinary(self, role_id: str) -> bool:
        """False for a role that is known to be gone, or to belong to an integration."""
        role = self.roles.get(role_id)
        return not (role.managed if role else self.roles.is_whole)

    def objection_to(self, role_id: str) -> str | None:
        role = self.roles.get(role_id)
        if role is None or role_id == self.guild_id:
            return "it is not a role that can be given in this server"
        if not was_read(role, "permissions", "position", "managed"):
            return "Umbra could not read what Discord says of it"
        if role.managed:
            return "an integration manages it"
        if int(role.permissions) & DANGEROUS:
            return "it has moderation or management permissions"
        channels = self.channels.values()
        if not (
            self.channels.is_whole and all(was_read(c, "permission_overwrites") for c in channels)
        ):
            return "Umbra could not read what it may do in every channel"
        overwrites = (o for channel in channels for o in channel.permission_overwrites)
        if any(o.id == role_id and int(o.allow) & DANGEROUS for o in overwrites):
            return "it has moderation or management permissions in a channel"
        if role_rank(role) >= top_rank(self.guild_id, self.roles, self.bot_role_ids):
            return "it is above Umbra's own role"
        held = guild_permissions(self.guild_id, self.roles, self.bot_role_ids)
        return None if held & Permission.MANAGE_ROLES else "Umbra lacks Manage Roles"
