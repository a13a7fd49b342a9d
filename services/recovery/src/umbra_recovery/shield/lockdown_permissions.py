"""A guild's permissions in a lockdown. No I/O.

The permissions come off roles, and not channel by channel, so that one write silences a raid.
"""

from collections.abc import Mapping

from msgspec.structs import replace

from umbra_contracts.guild_state import Channel, GuildState, OverwriteType
from umbra_discord.permissions import DANGEROUS, Permission, is_private
from umbra_recovery.shield.masks import ADMINISTRATOR, LOCKED, NAMED, POSTING, Reach
from umbra_recovery.shield.shield_permissions import allow_more
from umbra_recovery.structure.fields import bits
from umbra_recovery.structure.kinds.channel import sorted_overwrites
from umbra_recovery.structure.ledger import Bits, Edit, Slot

_GRAVEST = (
    Permission.ADMINISTRATOR | Permission.MANAGE_CHANNELS,
    Permission.BAN_MEMBERS | Permission.KICK_MEMBERS | Permission.MANAGE_ROLES,
    DANGEROUS,
)
_SEND = int(Permission.SEND_MESSAGES)
_TAKING_PART = _SEND | int(
    Permission.VIEW_CHANNEL | Permission.READ_MESSAGE_HISTORY | Permission.USE_APPLICATION_COMMANDS
)


def locked(
    state: GuildState,
    reach: Reach,
    staff_channel_id: str | None,
    kept: Mapping[Slot, Bits] | None = None,
) -> GuildState:
    """Administrators keep their harmless permissions, and a private staff channel stays open."""

    def left(slot: Slot, allowed: str, mask: int) -> int:
        return int(allowed) & (~mask | (kept or {}).get(slot, (0, 0))[0])

    roles, demoted = dict(state.roles), []
    for role in state.roles.values():
        if not reach.spares(role):
            permissions = left(("", role.id), role.permissions, LOCKED)
            if int(role.permissions) & ~permissions & ADMINISTRATOR:
                permissions |= NAMED & ~LOCKED
                demoted.append(role.id)
            roles[role.id] = replace(role, permissions=str(permissions))

    def lock(channel: Channel) -> Channel:
        overwrites = channel.permission_overwrites
        is_staffs = channel.id == staff_channel_id and is_private(state.guild_id, overwrites)
        mask = LOCKED & ~POSTING if is_staffs else LOCKED
        now = {
            o.id: o
            if o.id in reach.own_ids
            else replace(o, allow=str(left((channel.id, o.id), o.allow, mask)))
            for o in overwrites
        }
        if is_staffs:
            everyone = state.guild_id
            could_send = int(state.roles[everyone].permissions) & _SEND & ~bits(now[everyone])[1]
            allow_more(now, everyone, OverwriteType.ROLE, could_send)
            for role_id in demoted:
                allow_more(now, role_id, OverwriteType.ROLE, _TAKING_PART)
        return replace(channel, permission_overwrites=sorted_overwrites(now.values()))

    return replace(state, roles=roles, channels={i: lock(c) for i, c in state.channels.items()})


def most_urgent(guild_id: str, edits: list[Edit]) -> list[list[Edit]]:
    """The roles' edits that cannot wait for a job, in waves: the gravest power first."""
    left, waves = [each for each in edits if not each.channel_id], []
    for mask in _GRAVEST:
        waves.append([each for each in left if each.taken & mask])
        left = [each for each in left if not each.taken & mask]
    return [*waves, [each for each in left if each.subject_id == guild_id]]
