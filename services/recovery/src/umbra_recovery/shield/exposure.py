"""Who can do lasting harm right now, counting the power that they can give themselves. No I/O.

A set of channels is an integer with one bit for each, so a member costs a few operations however
many channels there are.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cache
from typing import NamedTuple, get_args

from umbra_contracts.api.shield import Harm, Source
from umbra_contracts.guild_state import ChannelType, GuildState, Member, Role
from umbra_contracts.restore import Named
from umbra_discord.permissions import EVERYTHING, Permission, role_rank, top_rank
from umbra_recovery.structure.ordering import VOCAL

_VIEW, _CONNECT = int(Permission.VIEW_CHANNEL), int(Permission.CONNECT)
_EDIT, _ADMINISTRATOR = int(Permission.MANAGE_ROLES), int(Permission.ADMINISTRATOR)
_HARMS: tuple[Harm, ...] = get_args(Harm)
_NEEDS: dict[Harm, int] = {
    "delete_channels": int(Permission.MANAGE_CHANNELS),
    "ban_members": int(Permission.BAN_MEMBERS),
    "kick_members": int(Permission.KICK_MEMBERS),
    "delete_messages": int(Permission.MANAGE_MESSAGES),
    "delete_threads": int(Permission.MANAGE_THREADS),
    "delete_roles": _EDIT,
    "manage_server": int(Permission.MANAGE_GUILD),
    "manage_webhooks": int(Permission.MANAGE_WEBHOOKS),
}
_IN_CHANNELS: tuple[Harm, ...] = (
    "delete_channels",
    "delete_messages",
    "delete_threads",
    "manage_webhooks",
)
_CHANNEL_BITS = (_VIEW, _CONNECT, _EDIT, *(_NEEDS[each] for each in _IN_CHANNELS))
HARMFUL = sum(_NEEDS.values()) | _ADMINISTRATOR

_Sets = dict[int, int]
"""By permission, a set of channels."""


class Power(NamedTuple):
    can: tuple[Harm, ...]
    channels: int
    """How many channels they can delete."""

    @property
    def gravity(self) -> tuple[int, list[bool]]:
        return self.channels, [each in self.can for each in _HARMS]


class _Person(NamedTuple):
    """All that tells one member's power from another's."""

    roles: tuple[str, ...]
    rank: tuple[int, int]
    user_id: str
    """The member's id if an overwrite names them, and otherwise empty."""
    is_bot: bool


def armed_ids(state: GuildState) -> set[str]:
    """The ids of the roles and members that a harmful permission is given to."""
    ids = {role.id for role in state.roles.values() if int(role.permissions) & HARMFUL}
    overwrites = (o for each in state.channels.values() for o in each.permission_overwrites)
    return ids | {each.id for each in overwrites if int(each.allow) & HARMFUL}


class Exposure:
    def __init__(self, state: GuildState) -> None:
        self._state, self._everyone = state, state.guild_id
        self._channels = list(state.channels.values())
        self._all = (1 << len(self._channels)) - 1
        self._allows: dict[str, _Sets] = defaultdict(lambda: dict.fromkeys(_CHANNEL_BITS, 0))
        self._denies: dict[str, _Sets] = defaultdict(lambda: dict.fromkeys(_CHANNEL_BITS, 0))
        self._vocal = self._categories = 0
        children: dict[str | None, int] = defaultdict(int)
        for place, channel in enumerate(self._channels):
            one = 1 << place
            children[channel.parent_id] |= one
            self._vocal |= one * (channel.type in VOCAL)
            self._categories |= one * (channel.type == ChannelType.CATEGORY)
            for overwrite in channel.permission_overwrites:
                allow, deny = int(overwrite.allow), int(overwrite.deny)
                allows, denies = self._allows[overwrite.id], self._denies[overwrite.id]
                for bit in _CHANNEL_BITS:
                    allows[bit] |= one * bool(allow & bit)
                    denies[bit] |= one * bool(deny & bit)
        self._families = [
            (1 << place, children[c.id])
            for place, c in enumerate(self._channels)
            if c.id in children
        ]
        self._armed = armed_ids(state)
        self._telling = self._armed | self._allows.keys()
        self._ladder = sorted(state.roles.values(), key=role_rank)
        self._power = cache(self._power_of)
        self._lower = cache(self._roles_below)
        self._summed = cache(self._sum_of)

    def ranking(self, spared_ids: Collection[str]) -> list[tuple[Member, Power]]:
        """Lists the members who can do harm, the worst first."""
        armed, found = self._armed, []
        person_of = cache(self._person)
        for member in (self._state.members or {}).values():
            is_armed = member.id in armed or not armed.isdisjoint(member.roles)
            if (is_armed or self._everyone in armed) and member.id not in spared_ids:
                user_id = member.id if member.id in self._allows else ""
                if (power := self._power(person_of(member.roles, user_id, member.bot))).can:
                    found.append((member, power))
        places = {power: n for n, power in enumerate(_by_gravity({each for _, each in found}))}
        return sorted(found, key=lambda pair: (places[pair[1]], pair[0].id))

    def sources(self, member: Member) -> list[Source]:
        """For each harm, the shortest way to it."""
        person = self._person(member.roles, member.id, member.bot)
        held = [self._everyone, *person.roles]
        standing = self._harms(person, climbs=False, edits=False)
        climbing = self._harms(person, climbs=True, edits=False)
        editing = self._harms(person, climbs=True, edits=True)
        lower = [each for each in self._lower(person.rank) if each not in held]
        found = []
        for harm in self._power(person).can:
            bit = _NEEDS[harm]
            if harm in standing:
                role, channel = self._giver(held, bit, standing[harm], person.user_id)
                found.append(
                    Source(
                        harm=harm,
                        route="overwrite" if channel else "role",
                        role=role,
                        channel=channel,
                    )
                )
            elif harm in climbing:
                role, channel = self._giver([*lower, *held], bit, climbing[harm], person.user_id)
                found.append(Source(harm=harm, route="lower_role", role=role, channel=channel))
            elif harm in editing:
                role, _ = self._giver([*held, *lower], _EDIT, editing[harm], person.user_id)
                channel = self._first(editing[harm])
                found.append(
                    Source(harm=harm, route="manage_permissions", role=role, channel=channel)
                )
            else:
                role, _ = self._giver([*held, *lower], _NEEDS["manage_server"], 0, "")
                found.append(Source(harm=harm, route="new_bot", role=role))
        return found

    def _person(self, role_ids: tuple[str, ...], user_id: str, is_bot: bool) -> _Person:
        roles = self._state.roles
        telling = tuple(each for each in role_ids if each in self._telling and each in roles)
        return _Person(telling, top_rank(self._everyone, roles, role_ids), user_id, is_bot)

    def _roles_below(self, rank: tuple[int, int]) -> tuple[str, ...]:
        """The roles that someone of this rank can give, take and delete."""
        below = (role for role in self._ladder if role_rank(role) < rank and not role.managed)
        return tuple(role.id for role in below if role.id != self._everyone)

    def _sum_of(self, role_ids: tuple[str, ...]) -> tuple[int, _Sets, _Sets]:
        base, allows, denies = 0, dict.fromkeys(_CHANNEL_BITS, 0), dict.fromkeys(_CHANNEL_BITS, 0)
        for role_id in role_ids:
            base |= int(self._state.roles[role_id].permissions)
            for bit in _CHANNEL_BITS if role_id in self._allows else ():
                allows[bit] |= self._allows[role_id][bit]
                denies[bit] |= self._denies[role_id][bit]
        return base, allows, denies

    def _power_of(self, person: _Person) -> Power:
        harms = self._harms(person, climbs=True, edits=True)
        if "manage_server" in harms and not person.is_bot:
            # They can add a bot, whose role starts at the bottom.
            harms = harms | {each: self._all for each in _HARMS if each != "delete_roles"}
        can = tuple(each for each in _HARMS if each in harms)
        return Power(can, harms.get("delete_channels", 0).bit_count())

    def _harms(self, person: _Person, *, climbs: bool, edits: bool) -> dict[Harm, int]:
        """The harms that the person can do, each with the channels that it can be done in."""
        base, allows, denies = self._summed(person.roles)
        base |= self._summed((self._everyone,))[0]
        lower = self._lower(person.rank)
        if climbs and base & _EDIT and lower:
            # They can take any lower role, and drop one that holds them back. A role that does
            # both in one channel counts only for what it gives, so this may overstate a little.
            more, more_allows, _ = self._summed(lower)
            base, allows = base | more, {bit: allows[bit] | more_allows[bit] for bit in allows}
            denies = self._summed(tuple(each for each in person.roles if each not in lower))[2]
        base = EVERYTHING if base & _ADMINISTRATOR else base
        sets = self._in_channels(person, base, allows, denies, edits=edits)
        harms: dict[Harm, int] = {
            each: 0 for each in _HARMS if each not in _IN_CHANNELS and base & _NEEDS[each]
        }
        if not lower:
            harms.pop("delete_roles", None)
        for harm in _IN_CHANNELS:
            where = sets[_NEEDS[harm]]
            if harm != "delete_channels":
                where &= ~self._categories
            elif base & _NEEDS[harm]:
                # Discord may take the server-wide permission, whatever a visible channel denies.
                where = sets[_VIEW]
            else:
                where &= ~self._vocal | sets[_CONNECT]
            if where:
                harms[harm] = where
        return harms

    def _in_channels(
        self, person: _Person, base: int, allows: _Sets, denies: _Sets, *, edits: bool
    ) -> _Sets:
        if base & _ADMINISTRATOR:
            return dict.fromkeys(_CHANNEL_BITS, self._all)
        layers = [(allows, denies)]
        if self._everyone in self._allows:
            layers.insert(0, (self._allows[self._everyone], self._denies[self._everyone]))
        if person.user_id in self._allows:
            layers.append((self._allows[person.user_id], self._denies[person.user_id]))
        sets, allowed = {}, dict.fromkeys(_CHANNEL_BITS, 0)
        for bit in _CHANNEL_BITS:
            where = self._all if base & bit else 0
            for allow, deny in layers:
                where, allowed[bit] = where & ~deny[bit] | allow[bit], allowed[bit] | allow[bit]
            sets[bit] = where
        sets = {bit: where & sets[_VIEW] for bit, where in sets.items()}
        editable = sets[_EDIT] if edits else 0
        for bit in _CHANNEL_BITS if editable else ():
            # They can remove a deny, and allow what they hold in the server or in the category.
            # Where an overwrite gives them Manage Permissions, they can allow anything.
            sets[bit] |= editable if base & bit else editable & (allowed[_EDIT] | allowed[bit])
            for category, children in self._families:
                if sets[bit] & category:
                    sets[bit] |= children & editable
        return sets

    def _giver(
        self, role_ids: Iterable[str], bit: int, channels: int, user_id: str
    ) -> tuple[Named | None, Named | None]:
        """The role that has the permission, or else an overwrite's role and channel."""
        roles = [self._state.roles[each] for each in role_ids]
        for role in roles:
            if int(role.permissions) & (bit | _ADMINISTRATOR):
                return _named(role), None
        subjects: list[tuple[str, Role | None]] = [(user_id, None), *((r.id, r) for r in roles)]
        for subject, holder in subjects:
            where = self._allows[subject].get(bit, 0) if subject in self._allows else 0
            if where & channels:
                return _named(holder) if holder else None, self._first(where & channels)
        return None, None

    def _first(self, channels: int) -> Named:
        channel = self._channels[(channels & -channels).bit_length() - 1]
        return Named(id=channel.id, name=channel.name)


def _by_gravity(powers: Iterable[Power]) -> list[Power]:
    return sorted(powers, key=lambda power: power.gravity, reverse=True)


def _named(role: Role) -> Named:
    return Named(id=role.id, name=role.name)
