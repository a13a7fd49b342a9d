"""A guild's permissions in a lockdown. No I/O.

The permissions come off roles, and not channel by channel, so that one write silences a raid.
"""

from collections.abc import Mapping

from msgspec.structs import replace

from umbra_contracts.guild_state import Channel, GuildState, OverwriteType
from umbra_discord.permissions import DANGEROUS, Permission, is_private
from umbra_recovery.shield.masks import LOCKED, POSTING, Reach
from umbra_recovery.structure.ledger import Bits, Edit, Slot

_GRAVEST = (
    Permission.ADMINISTRATOR | Permission.MANAGE_CHANNELS,
    Permission.BAN_MEMBERS | Permission.KICK_MEMBERS | Permission.MANAGE_ROLES,
    DANGEROUS,
)
_SEND = int(Permission.SEND_MESSAGES)


def locked(
    state: GuildState,
    reach: Reach,
    staff_channel_id: str | None,
    kept: Mapping[Slot, Bits] | None = None,
) -> GuildState:
    """Whoever could write in the staff's channel still can, if it is private."""

    def left(slot: Slot, allowed: str, mask: int) -> str:
        return str(int(allowed) & (~mask | (kept or {}).get(slot, (0, 0))[0]))

    def lock(channel: Channel) -> Channel:
        overwrites = channel.permission_overwrites
        is_staffs = channel.id == staff_channel_id and is_private(state.guild_id, overwrites)
        mask = LOCKED & ~POSTING if is_staffs else LOCKED
        now = []
        for each in overwrites:
            allow = each.allow
            if each.id not in reach.own_ids:
                allow = left((channel.id, each.id), allow, mask)
            is_everyones = (each.id, each.type) == (state.guild_id, OverwriteType.ROLE)
            if is_staffs and is_everyones:
                could_send = int(state.roles[each.id].permissions) & _SEND & ~int(each.deny)
                allow = str(int(allow) | could_send)
            now.append(replace(each, allow=allow))
        return replace(channel, permission_overwrites=tuple(now))

    return replace(
        state,
        roles={
            i: role
            if reach.spares(role)
            else replace(role, permissions=left(("", i), role.permissions, LOCKED))
            for i, role in state.roles.items()
        },
        channels={i: lock(channel) for i, channel in state.channels.items()},
    )


def most_urgent(guild_id: str, edits: list[Edit]) -> list[list[Edit]]:
    """The roles' edits that cannot wait for a job, in waves: the gravest power first."""
    left, waves = [each for each in edits if not each.channel_id], []
    for mask in _GRAVEST:
        waves.append([each for each in left if each.taken & mask])
        left = [each for each in left if not each.taken & mask]
    return [*waves, [each for each in left if each.subject_id == guild_id]]
