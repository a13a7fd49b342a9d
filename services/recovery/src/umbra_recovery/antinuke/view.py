"""What containment must know of a guild, held in memory so that it need not ask first."""

from dataclasses import dataclass, field
from typing import Any, Self

import msgspec

from umbra_contracts.guild_config import GuildConfig
from umbra_contracts.guild_state import Role
from umbra_discord.errors import Code, DiscordRefused
from umbra_discord.permissions import Permission
from umbra_discord.rest import DiscordRest
from umbra_recovery.antinuke.actions import Entry, roles_added

_WIDE_MIN_MEMBERS = 10
_PROBATION_S = 600


@dataclass
class GuildView:
    guild_id: str
    owner_id: str
    roles: dict[str, Role]
    members: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Only those who have done something that counts."""
    _granted_at: dict[tuple[str, str], float] = field(default_factory=dict)

    @classmethod
    async def fetch(cls, rest: DiscordRest, guild_id: str) -> Self:
        guild = await rest.request("GET", f"/guilds/{guild_id}", urgent=True)
        roles = msgspec.convert(guild["roles"], list[Role])
        return cls(guild_id, guild["owner_id"], {role.id: role for role in roles})

    @property
    def admin_role_ids(self) -> set[str]:
        return {r.id for r in self.roles.values() if int(r.permissions) & Permission.ADMINISTRATOR}

    def follow(self, name: str, data: dict[str, Any]) -> None:
        if name in ("GUILD_ROLE_CREATE", "GUILD_ROLE_UPDATE"):
            self.roles[data["role"]["id"]] = msgspec.convert(data["role"], Role)
        elif name == "GUILD_ROLE_DELETE":
            self.roles.pop(data["role_id"], None)
        elif name == "GUILD_UPDATE":
            self.owner_id = data["owner_id"]
        elif name == "GUILD_MEMBER_UPDATE" and data["user"]["id"] in self.members:
            self.members[data["user"]["id"]] = data
        elif name == "GUILD_MEMBER_REMOVE":
            self.members.pop(data["user"]["id"], None)

    async def member(self, rest: DiscordRest, user_id: str) -> dict[str, Any] | None:
        if user_id not in self.members:
            path = f"/guilds/{self.guild_id}/members/{user_id}"
            try:
                self.members[user_id] = await rest.request("GET", path, urgent=True)
            except DiscordRefused as refusal:
                if refusal.code not in (Code.UNKNOWN_MEMBER, Code.UNKNOWN_USER):
                    raise
        return self.members.get(user_id)

    async def is_widely_held(self, rest: DiscordRest, role_id: str) -> bool:
        """@everyone, or a role of at least ten members and a quarter of the guild."""
        if role_id == self.guild_id:
            return True
        holders = (await rest.get(f"/guilds/{self.guild_id}/roles/member-counts")).get(role_id, 0)
        if holders < _WIDE_MIN_MEMBERS:
            return False
        guild = await rest.get(f"/guilds/{self.guild_id}", with_counts="true")
        return bool(holders * 4 >= guild["approximate_member_count"])

    def note_grants(self, entry: Entry, at: float, config: GuildConfig) -> None:
        if entry.get("user_id") != self.owner_id:
            for role_id in set(roles_added(entry)) & set(config.antinuke_trusted_role_ids):
                self._granted_at[entry["target_id"], role_id] = at

    def trusts(self, user_id: str, at: float, config: GuildConfig) -> bool:
        """A trusted role given by anyone but the owner counts only after ten minutes."""
        return user_id in config.antinuke_trusted_user_ids or any(
            role_id in config.antinuke_trusted_role_ids
            and self._granted_at.get((user_id, role_id), 0) < at - _PROBATION_S
            for role_id in self.members.get(user_id, {}).get("roles", ())
        )
