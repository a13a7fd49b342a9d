"""Which permissions the shield and a lockdown take, and which roles they can reach."""

from typing import NamedTuple

from umbra_contracts.guild_state import GuildState, Role
from umbra_contracts.restore import Named
from umbra_contracts.shield import ShieldExtra, ShieldOptions
from umbra_discord.permissions import DANGEROUS, Permission, guild_permissions, role_rank, top_rank
from umbra_recovery.structure.kinds.role import roles_of_bots

NAMED = int(sum(Permission))
ADMINISTRATOR = int(Permission.ADMINISTRATOR)
_ALWAYS = (
    Permission.ADMINISTRATOR
    | Permission.MANAGE_CHANNELS
    | Permission.MANAGE_GUILD
    | Permission.MANAGE_WEBHOOKS
)
_EXTRAS: dict[ShieldExtra, Permission] = {
    "ban": Permission.BAN_MEMBERS,
    "kick": Permission.KICK_MEMBERS,
    "manage_roles": Permission.MANAGE_ROLES,
    "manage_messages": Permission.MANAGE_MESSAGES,
    "manage_threads": Permission.MANAGE_THREADS,
    "mention_everyone": Permission.MENTION_EVERYONE,
}
SHIELDABLE = int(_ALWAYS) | sum(_EXTRAS.values())
OF_CHANNELS = int(
    Permission.MANAGE_CHANNELS
    | Permission.MANAGE_ROLES
    | Permission.MANAGE_WEBHOOKS
    | Permission.MANAGE_MESSAGES
    | Permission.MANAGE_THREADS
    | Permission.MENTION_EVERYONE
)
"""The shieldable permissions that an overwrite can give."""
POSTING = int(
    Permission.SEND_MESSAGES
    | Permission.SEND_MESSAGES_IN_THREADS
    | Permission.CREATE_PUBLIC_THREADS
    | Permission.CREATE_PRIVATE_THREADS
    | Permission.ADD_REACTIONS
)
LOCKED = POSTING | int(DANGEROUS | Permission.CREATE_INSTANT_INVITE)


def shield_mask(options: ShieldOptions) -> int:
    """The permissions that the shield takes off roles."""
    return int(_ALWAYS) | sum({_EXTRAS[each] for each in options.also})


def in_overwrites(mask: int) -> int:
    """An overwrite that allows Manage Permissions lets its holder give themselves any other."""
    return mask | int(Permission.MANAGE_ROLES)


class Reach(NamedTuple):
    """What Umbra leaves alone."""

    own_ids: frozenset[str]
    """Umbra, its own role and the owner."""
    above_ids: frozenset[str]
    """The roles that Umbra cannot edit."""

    def spares(self, role: Role) -> bool:
        is_unread = "permissions" in (role.unreadable or ())
        return role.id in self.own_ids or role.id in self.above_ids or is_unread

    def above(self, state: GuildState, mask: int) -> list[Named]:
        """Lists the roles above Umbra that have one of these permissions, or that staff hold.

        Even a role with no permission puts its holder out of Umbra's reach, and lets them kick it.
        The highest role comes first.
        """
        ids = {each for each in self.above_ids if int(state.roles[each].permissions) & mask}
        for member in (state.members or {}).values():
            held = () if member.id in self.own_ids else self.above_ids.intersection(member.roles)
            if held and guild_permissions(state.guild_id, state.roles, member.roles) & DANGEROUS:
                ids.update(held)
        roles = sorted((state.roles[each] for each in ids), key=role_rank, reverse=True)
        return [Named(id=role.id, name=role.name) for role in roles]


def reach_of(state: GuildState, bot_id: str) -> Reach:
    own = roles_of_bots(state.roles, [bot_id])
    bot = (state.members or {}).get(bot_id)
    rank = top_rank(state.guild_id, state.roles, [*own, *(bot.roles if bot else ())])
    above = {
        role.id
        for role in state.roles.values()
        if role.id != state.guild_id and role_rank(role) >= rank
    }
    return Reach(frozenset({*own, bot_id, state.settings.owner_id or ""}), frozenset(above - own))
