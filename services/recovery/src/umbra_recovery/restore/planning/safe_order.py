"""Finds what must wait for what, so that nobody ever holds more than before or after the restore.

For a fixed set of held roles, permissions only grow with a role's bits and an overwrite's allows,
and only shrink with its denies. So every write that takes away goes first, and is always safe.
Two things can still go wrong, and both are found by working out the permissions:

- A write that takes and gives at once may give too early. It is then split in two.
- A member's present roles may be worth too much under the restored roles and overwrites, as when
  they lack the role that mutes them. What would give too much waits for that member's write.

Members with the same roles are checked once. All channels are checked at once, as 64-bit lanes of
one integer; the lowest lane is the guild itself. A category passes nothing on, and has no lane.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from umbra_contracts.guild_state import ChannelType, GuildState, Member, Overwrite
from umbra_discord.permissions import EVERYTHING, Permission
from umbra_recovery.structure.fields import bits

_ADMINISTRATOR = int(Permission.ADMINISTRATOR)
_VIEW_BIT = Permission.VIEW_CHANNEL.bit_length() - 1
_ACCESS = int(Permission.VIEW_CHANNEL | Permission.SEND_MESSAGES | Permission.CONNECT)
_MOST_CHECKS = 10_000
"""Past this many kinds of member, the worst is assumed: that costs time, never safety."""
_FIRST_WAVE = 10

Overwrites = Mapping[str, Iterable[Overwrite]]
Profile = tuple[tuple[str, ...], tuple[str, ...], str]
"""Roles before, roles after, and the member's id if an overwrite names them."""


def tightened(before: Iterable[Overwrite], after: Iterable[Overwrite]) -> dict[str, Overwrite]:
    """Overwrites that allow only what both allow, and deny what either denies."""
    old, new = {o.id: o for o in before}, {o.id: o for o in after}
    result = {}
    for subject, either in (old | new).items():
        (old_allow, old_deny), (new_allow, new_deny) = (
            bits(old.get(subject)),
            bits(new.get(subject)),
        )
        allow, deny = old_allow & new_allow, old_deny | new_deny
        if allow or deny or subject in new:
            result[subject] = Overwrite(
                id=subject, type=either.type, allow=str(allow), deny=str(deny)
            )
    return result


def gives_more(before: Iterable[Overwrite], after: Iterable[Overwrite]) -> bool:
    old, new = {o.id: bits(o) for o in before}, {o.id: bits(o) for o in after}
    pairs = ((old.get(each, (0, 0)), new.get(each, (0, 0))) for each in old | new)
    return any(then[0] & ~now[0] or now[1] & ~then[1] for now, then in pairs)


@dataclass
class Wave:
    """Members whose writes must come before these roles and channels give anything more."""

    profiles: list[Profile] = field(default_factory=list)
    size: int = 0
    roles: set[str] = field(default_factory=set)
    channels: dict[str, int] = field(default_factory=dict)
    """By id, the permissions that would be too much. No overwrite can stop an administrator, so
    theirs are left out."""


class _Rules:
    """Role permissions and overwrites at one moment."""

    def __init__(
        self, guild_id: str, lanes: dict[str, int], roles: dict[str, int], overwrites: Overwrites
    ) -> None:
        self.roles = roles
        self.allow: dict[str, int] = defaultdict(int)
        self.deny: dict[str, int] = defaultdict(int)
        self._guild_id = guild_id
        self._ones = 1
        for channel_id, shift in lanes.items():
            if channel_id not in overwrites:
                continue
            self._ones |= 1 << shift
            for overwrite in overwrites[channel_id]:
                self.allow[overwrite.id] |= (int(overwrite.allow) & EVERYTHING) << shift
                self.deny[overwrite.id] |= (int(overwrite.deny) & EVERYTHING) << shift
        self.all = self._ones * EVERYTHING
        self.access = (self._ones - 1) * _ACCESS

    def is_administrator(self, held: tuple[str, ...]) -> bool:
        return any(self.roles.get(each, 0) & _ADMINISTRATOR for each in (self._guild_id, *held))

    def permissions(self, held: tuple[str, ...], user_id: str) -> int:
        everyone = self._guild_id
        base, allow, deny = self.roles.get(everyone, 0), 0, 0
        for role_id in held:
            base |= self.roles.get(role_id, 0)
            allow |= self.allow[role_id]
            deny |= self.deny[role_id]
        if base & _ADMINISTRATOR:
            return self.all
        value = (base & EVERYTHING) * self._ones & ~self.deny[everyone] | self.allow[everyone]
        value = value & ~deny | allow
        if user_id:
            value = value & ~self.deny[user_id] | self.allow[user_id]
        visible = value >> _VIEW_BIT & self._ones | 1
        return value & (visible << 64) - visible


class SafeOrder:
    def __init__(self, current: GuildState, goal: GuildState, bot_id: str) -> None:
        self._guild_id = current.guild_id
        content = [c.id for c in goal.channels.values() if c.type != ChannelType.CATEGORY]
        self._lanes = {each: 64 * number for number, each in enumerate(content, 1)}
        self._doomed = current.roles.keys() - goal.roles.keys()
        self._overwrites = {c.id: c.permission_overwrites for c in current.channels.values()}
        wanted = {c.id: c.permission_overwrites for c in goal.channels.values()}
        self._before = self._rules(_permissions_of(current), self._overwrites)
        self._after = self._rules(_permissions_of(goal), wanted)
        # The most that can be reached before the deletes, or halfway through them.
        self._loosest = self._rules(self._before.roles | self._after.roles, wanted)
        self._loosest.allow.update({each: self._before.allow[each] for each in self._doomed})
        self._named = {*self._before.allow, *self._after.allow}
        self._profiles = self._group(current, goal, bot_id)
        self._bounds: dict[Profile, int] = {}
        self._checks_left = _MOST_CHECKS
        # Where the roles stand as their writes go by: first those that only take away.
        self._roles_so_far = {
            each: old & new if not (new := self._after.roles.get(each, old)) & ~old else old
            for each, old in self._before.roles.items()
        }
        self._meanwhile = self._rules(self._roles_so_far, self._overwrites)

    def role_can_change_at_once(self, role_id: str) -> bool:
        """Whether one write is safe for a role that gains and loses.

        Ask in the order of the writes.
        """
        before, after = self._before.roles[role_id], self._after.roles[role_id]
        holders = [p for p in self._profiles if role_id == self._guild_id or role_id in p[0]]
        self._roles_so_far[role_id] = after
        self._checks_left -= len(holders)
        if self._checks_left < 0 or any(self._excess(self._meanwhile, p) for p in holders):
            self._roles_so_far[role_id] = before & after
            return False
        return True

    def channels_to_split(self, mixed: Overwrites) -> set[str]:
        """Of the channels that both give and take, those that cannot do so in one write."""
        if not mixed or len(self._profiles) > _MOST_CHECKS:
            return set(mixed)
        rules, excess = self._rules(self._roles_so_far, mixed), 0
        for profile in self._profiles:
            excess |= self._excess(rules, profile)
        return set(self._channels_in(excess))

    def profile_of(self, before: Member, after: Member) -> Profile:
        return before.roles, after.roles, before.id if before.id in self._named else ""

    def members_with(self, profile: Profile) -> list[str]:
        return self._profiles.get(profile, [])

    def is_locked_out(self, profile: Profile) -> bool:
        """Whether they cannot read, write or join a restored channel until their write."""
        before, after, user_id = profile
        surviving = tuple(each for each in before if each not in self._doomed)
        had, will_have = (self._after.permissions(held, user_id) for held in (surviving, after))
        return bool(will_have & ~had & self._after.access)

    def waves(self) -> list[Wave]:
        """Groups members into waves, rare sets of roles first, so that little waits for a crowd."""
        loosest = self._loosest
        denying = {each for each, denied in loosest.deny.items() if denied}
        waves: list[Wave] = []
        excesses: list[int] = []
        preventable: list[int] = []
        checks_left = _MOST_CHECKS
        for profile, members in sorted(self._profiles.items(), key=lambda pair: len(pair[1])):
            before, after, _ = profile
            if before == after or not members:
                continue
            only_gains = set(before).issubset(after)
            denied = denying.intersection(after).difference(before)
            if only_gains and not denied:
                continue
            checks_left -= 1
            if checks_left >= 0:
                excess = self._excess(loosest, profile)
            else:
                excess = 0 if only_gains else loosest.all
                for role_id in denied:
                    excess |= loosest.deny[role_id]
            if not excess:
                continue
            if not waves or waves[-1].size + len(members) > _FIRST_WAVE << len(waves) - 1:
                waves.append(Wave())
                excesses.append(0)
                preventable.append(0)
            waves[-1].profiles.append(profile)
            waves[-1].size += len(members)
            if not (self._before.is_administrator(before) and loosest.is_administrator(before)):
                preventable[-1] |= excess
            excesses[-1] |= excess
            if excess & self._before.all:
                waves[-1].roles.update((self._guild_id, *before))
        for wave, excess, of_others in zip(waves, excesses, preventable, strict=True):
            too_much = self._channels_in(of_others)
            wave.channels = {each: too_much.get(each, 0) for each in self._channels_in(excess)}
        return waves

    def _rules(self, roles: dict[str, int], overwrites: Overwrites) -> _Rules:
        return _Rules(self._guild_id, self._lanes, roles, overwrites)

    def _excess(self, rules: _Rules, profile: Profile) -> int:
        before, after, user_id = profile
        if profile not in self._bounds:
            had = self._before.permissions(before, user_id)
            self._bounds[profile] = had | self._after.permissions(after, user_id)
        return rules.permissions(before, user_id) & ~self._bounds[profile]

    def _channels_in(self, value: int) -> dict[str, int]:
        lanes = self._lanes.items()
        return {each: lane for each, shift in lanes if (lane := value >> shift & EVERYTHING)}

    def _group(
        self, current: GuildState, goal: GuildState, bot_id: str
    ) -> dict[Profile, list[str]]:
        # Someone may join at any moment, with no roles.
        profiles: dict[Profile, list[str]] = defaultdict(list, {((), (), ""): []})
        if current.members is None or goal.members is None:
            for role_id in goal.roles.keys() & current.roles.keys() - {self._guild_id}:
                profiles[(role_id,), (role_id,), ""] = []
            return profiles
        for member in current.members.values():
            if member.id != bot_id and member.id != current.settings.owner_id:
                profiles[self.profile_of(member, goal.members[member.id])].append(member.id)
        return profiles


def _permissions_of(state: GuildState) -> dict[str, int]:
    return {role.id: int(role.permissions) for role in state.roles.values()}
