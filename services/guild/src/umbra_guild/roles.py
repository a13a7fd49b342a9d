"""Which roles Umbra will hand to someone on nothing more than their own consent."""

from dataclasses import dataclass

import msgspec

from umbra_contracts.guild_state import Channel, Role
from umbra_discord.permissions import (
    DANGEROUS,
    Permission,
    guild_permissions,
    role_rank,
    roles_by_id,
    top_rank,
)
from umbra_discord.rest import DiscordRest


@dataclass(frozen=True)
class GuildRoles:
    guild_id: str
    roles: dict[str, Role]
    channels: list[Channel]
    bot_role_ids: list[str]

    @classmethod
    async def fetch(cls, rest: DiscordRest, guild_id: str) -> "GuildRoles":
        roles = roles_by_id(await rest.get(f"/guilds/{guild_id}/roles"))
        channels = msgspec.convert(await rest.get(f"/guilds/{guild_id}/channels"), list[Channel])
        bot = await rest.get(f"/guilds/{guild_id}/members/{rest.bot_id}")
        return cls(guild_id, roles, channels, bot["roles"])

    def objection_to(self, role_id: str) -> str | None:
        role = self.roles.get(role_id)
        if role is None or role_id == self.guild_id:
            return "it is not a role that can be given in this server"
        if role.managed:
            return "an integration manages it"
        if int(role.permissions) & DANGEROUS:
            return "it has moderation or management permissions"
        overwrites = (o for channel in self.channels for o in channel.permission_overwrites)
        if any(o.id == role_id and int(o.allow) & DANGEROUS for o in overwrites):
            return "it has moderation or management permissions in a channel"
        if role_rank(role) >= top_rank(self.guild_id, self.roles, self.bot_role_ids):
            return "it is above Umbra's own role"
        held = guild_permissions(self.guild_id, self.roles, self.bot_role_ids)
        return None if held & Permission.MANAGE_ROLES else "Umbra lacks Manage Roles"
