"""A guild's permissions under the shield. No I/O.

It takes the shielded permissions off roles and overwrites, and leaves everything else. An
administrator had ignored overwrites, so their role gets one wherever that would now cost them.
"""

from collections.abc import Iterable, Mapping
from functools import reduce
from operator import or_

from msgspec.structs import replace

from umbra_contracts.guild_state import Channel, GuildState, Member, Overwrite, OverwriteType, Role
from umbra_contracts.shield import ShieldOptions
from umbra_discord.permissions import Permission, channel_permissions, guild_permissions
from umbra_recovery.shield.masks import (
    ADMINISTRATOR,
    NAMED,
    OF_CHANNELS,
    Reach,
    in_overwrites,
    shield_mask,
)
from umbra_recovery.structure.fields import bits
from umbra_recovery.structure.kinds.channel import sorted_overwrites
from umbra_recovery.structure.kinds.role import bot_of, roles_of_bots
from umbra_recovery.structure.ledger import Bits, Slot

_MANAGE_ROLES = int(Permission.MANAGE_ROLES)


def shielded(
    state: GuildState,
    options: ShieldOptions,
    reach: Reach,
    kept: Mapping[Slot, Bits] | None = None,
) -> GuildState:
    """`kept` are the allows and denies that stay as they are, where the state has them.

    Of the members, it needs only the administrators and the excepted bots.
    """
    shield = _Shield(state, options, reach, kept or {})
    channels = {i: shield.channel(channel) for i, channel in state.channels.items()}
    return replace(state, roles=shield.roles, channels=channels)


def excepted_slots(state: GuildState, options: ShieldOptions) -> set[Slot]:
    """Where the owner's exceptions let a bot have shielded power."""
    slots: set[Slot] = set()
    for bot in options.bots:
        subjects = [bot.bot_id, *roles_of_bots(state.roles, [bot.bot_id])]
        places = [c.id for c in state.channels.values() if _is_within(c, bot.category_ids)]
        places += [] if bot.category_ids else [""]
        slots.update((place, subject) for place in places for subject in subjects)
    return slots


def _is_within(channel: Channel, category_ids: list[str]) -> bool:
    return not category_ids or channel.id in category_ids or channel.parent_id in category_ids


class _Shield:
    def __init__(
        self, state: GuildState, options: ShieldOptions, reach: Reach, kept: Mapping[Slot, Bits]
    ) -> None:
        self._state, self._reach, self._kept = state, reach, kept
        self._mask = shield_mask(options)
        self._excepted = excepted_slots(state, options)
        members = state.members or {}
        self._bots = [(members[b.bot_id], b) for b in options.bots if b.bot_id in members]
        self.roles = {i: self._role(role) for i, role in state.roles.items()}
        demoted = {
            i
            for i, role in state.roles.items()
            if int(role.permissions) & ~int(self.roles[i].permissions) & ADMINISTRATOR
        }
        self._is_everyone_demoted = state.guild_id in demoted
        self._demoted_members: set[str] = set()
        self._held_with = {each: {state.guild_id} for each in demoted - {state.guild_id}}
        """By former administrators' role, the other roles whose denies would now reach them."""
        for member in members.values() if demoted else ():
            for role_id in demoted.intersection(member.roles):
                self._held_with[role_id].update(member.roles)
                self._demoted_members.add(member.id)

    def _role(self, role: Role) -> Role:
        if self._reach.spares(role):
            return role
        had = int(role.permissions)
        if ("", role.id) in self._excepted:
            # What it had from a role that it shares moves to its own, which nobody can be given.
            shared = (self._power_of(bot) for bot, _ in self._bots if bot.id == bot_of(role))
            return replace(role, permissions=str(had | _union(shared) & self._mask))
        taken = had & self._mask & ~self._kept.get(("", role.id), (0, 0))[0]
        gained = NAMED & ~self._mask if taken & ADMINISTRATOR else 0
        return replace(role, permissions=str(had & ~taken | gained)) if taken else role

    def _power_of(self, member: Member) -> int:
        held = (self._state.roles.get(each) for each in (self._state.guild_id, *member.roles))
        return _union(int(role.permissions) for role in held if role)

    def channel(self, channel: Channel) -> Channel:
        if "permission_overwrites" in (channel.unreadable or ()):
            return channel
        was = {o.id: o for o in channel.permission_overwrites}
        now = {i: self._overwrite(channel.id, o) for i, o in was.items()}
        for role_id, others in self._held_with.items():
            denied = _union(int(was[each].deny) for each in others & was.keys() if each != role_id)
            wanted = denied & NAMED & ~in_overwrites(self._mask) & ~bits(now.get(role_id))[1]
            allow_more(now, role_id, OverwriteType.ROLE, wanted)
        for bot, exception in self._bots:
            if _is_within(channel, exception.category_ids):
                had = self._in_channel(self._state.roles, was.values(), bot)
                has = self._in_channel(self.roles, now.values(), bot)
                allow_more(now, bot.id, OverwriteType.MEMBER, had & ~has & self._mask & OF_CHANNELS)
        if now == was:
            return channel
        return replace(channel, permission_overwrites=sorted_overwrites(now.values()))

    def _overwrite(self, channel_id: str, overwrite: Overwrite) -> Overwrite:
        subject, (allow, deny) = overwrite.id, bits(overwrite)
        if subject in self._reach.own_ids:
            return overwrite
        kept_allow, kept_deny = self._kept.get((channel_id, subject), (0, 0))
        if (channel_id, subject) not in self._excepted:
            allow &= ~in_overwrites(self._mask) | kept_allow
        if (
            self._is_everyone_demoted
            or subject in self._held_with
            or subject in self._demoted_members
        ):
            deny &= ~NAMED | self._mask | _MANAGE_ROLES | kept_deny
        if (allow, deny) == bits(overwrite):
            return overwrite
        return replace(overwrite, allow=str(allow), deny=str(deny))

    def _in_channel(
        self, roles: Mapping[str, Role], overwrites: Iterable[Overwrite], member: Member
    ) -> int:
        guild_id = self._state.guild_id
        base = guild_permissions(guild_id, roles, member.roles)
        return channel_permissions(guild_id, base, overwrites, member.id, member.roles)


def _union(values: Iterable[int]) -> int:
    return reduce(or_, values, 0)


def allow_more(
    overwrites: dict[str, Overwrite], subject: str, kind: OverwriteType, more: int
) -> None:
    if more:
        allow, deny = bits(overwrites.get(subject))
        overwrites[subject] = Overwrite(
            id=subject, type=int(kind), allow=str(allow | more), deny=str(deny & ~more)
        )
