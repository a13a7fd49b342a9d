"""How much harm one action does, given what is known of its target and its actor. No I/O.

An amount of 1 is one action at full weight, such as the deletion of an old channel.
"""

from collections.abc import Callable
from math import inf, sqrt
from typing import NamedTuple

from umbra_discord.permissions import Permission
from umbra_recovery.antinuke.judge.patterns import DAY, HOUR, MINUTE, PATTERNS, pattern_of
from umbra_recovery.antinuke.read.actions import Action, Facts

WEEK = 7 * DAY
GRAVE = int(
    Permission.ADMINISTRATOR
    | Permission.MANAGE_CHANNELS
    | Permission.MANAGE_GUILD
    | Permission.MANAGE_ROLES
    | Permission.MANAGE_WEBHOOKS
    | Permission.BAN_MEMBERS
    | Permission.KICK_MEMBERS
)
"""Enough to wreck a server. The other dangerous permissions are a junior moderator's."""
_MOST_OF_A_CHANNEL, _MOST_OF_A_BOTS_CHANNEL = 900, 400
"""Purging more from one channel adds nothing, so emptying one is a notice and no attack. Bots
empty channels on a schedule."""
_ADMINISTRATOR = int(Permission.ADMINISTRATOR)
_USUAL_SIZE = 2000


class Past(NamedTuple):
    """What the earlier actions say about this one."""

    is_raided: bool = False
    was_locked: bool = False
    """The channel was closed to members within the last day."""
    purged: float = 0
    """How much purging of the channel the actor has been charged with in the last hour."""
    was_just_purged: bool = False


class Harm(NamedTuple):
    amount: float = 0
    later: float = 1
    """The part of it that still counts over an hour or a day."""
    is_lasting: bool = True
    is_notable: bool = False
    """Worth a notice by itself."""


NONE = Harm()


def weigh(action: Action, past: Past) -> Harm:
    if action.is_allowed or action.kind not in _WEIGHTS:
        return NONE
    harm = _WEIGHTS[action.kind](action, past)
    if harm.amount and PATTERNS[pattern_of(action)].nature != "lasting":
        return harm._replace(is_lasting=False)
    return harm


def _age(facts: Facts) -> float:
    return inf if facts.age_s is None else facts.age_s


def _worth(facts: Facts) -> float:
    """A channel's worth, from 0 for one that nobody would miss to 1."""
    age = _age(facts)
    if age < HOUR or (facts.is_own and age < DAY):
        return 0
    # A bot may also have built the server, so only what looks like a ticket or a room is one.
    is_room = facts.is_secluded and (facts.is_personal or age < 45 * DAY)
    if facts.is_bot_made and (is_room or age < DAY):
        return 0 if facts.is_own else 0.05
    is_likely_ticket = facts.by_settled_bot and facts.is_secluded and facts.is_personal
    if is_likely_ticket or (facts.is_bot_made and facts.is_own and age < WEEK):
        return 0.15
    return 0.2 if age < DAY and facts.is_idle else 1


def _channel_delete(action: Action, _: Past) -> Harm:
    worth = _worth(action.facts)
    return Harm(worth, later=float(worth >= 0.2), is_notable=worth == 1)


def _role_delete(action: Action, _: Past) -> Harm:
    facts = action.facts
    if facts.is_bot or (_age(facts) < HOUR and not facts.is_wide):
        return NONE
    if facts.is_wide or facts.power:
        return Harm(1, is_notable=facts.is_wide)
    if facts.holders == 0 or (facts.is_own and facts.is_bot_made):
        return Harm(0.1, later=float(not facts.by_bot), is_lasting=False)
    return Harm(1)


def _thread_delete(action: Action, _: Past) -> Harm:
    facts, age = action.facts, _age(action.facts)
    if age < HOUR or (facts.is_own and facts.is_bot_made):
        return NONE
    if facts.is_bot_made or age < DAY:
        return Harm(0.1, later=0)
    return Harm(0.4 if age < WEEK else 1)


def _purge(action: Action, past: Past) -> Harm:
    """One sweep of a channel is how spam goes. Coming back for more is how a channel is emptied."""
    if action.facts.by_settled_bot:
        # It also comes back when two spammers have posted in the same channels.
        messages, most = action.count, _MOST_OF_A_BOTS_CHANNEL
    else:
        messages, most = max(action.count, 100 * past.was_just_purged), _MOST_OF_A_CHANNEL
    amount = max(min(messages, most - past.purged), 0) * _worth(action.facts)
    return Harm(
        amount * (0.2 if past.is_raided else 1), later=0.25 if action.facts.by_settled_bot else 1
    )


def _standing(facts: Facts) -> float:
    """A member's standing: 0 for a newcomer, 1 for an established member and 2 for staff."""
    if facts.is_stranger or facts.is_suspect or _age(facts) < DAY:
        return 0
    if facts.power:
        return 2 if _age(facts) >= WEEK else 1
    return 1 if _age(facts) >= WEEK else 0


def _against_member(action: Action, weight: float = 1) -> Harm:
    facts, standing = action.facts, _standing(action.facts)
    if standing == 0:
        is_recent = not (facts.is_stranger or facts.is_suspect) and _age(facts) >= DAY
        return Harm(0.02 * weight * is_recent, is_lasting=False)
    if facts.power:
        return Harm(standing * weight * action.count)
    # A larger server has more to moderate, and its bot carries out the commands of all its staff.
    scale = max(1, sqrt(facts.guild_size / _USUAL_SIZE))
    amount = weight * action.count
    return Harm(amount / scale) if facts.by_settled_bot else Harm(amount, later=1 / scale)


def _removal(action: Action, _: Past) -> Harm:
    facts = action.facts
    if facts.is_bot:
        return Harm(1, is_notable=True) if _standing(facts) else NONE
    is_prune_of_idlers = facts.lasts_s >= 30 * DAY and action.count * 10 <= facts.guild_size
    if is_prune_of_idlers:
        return Harm(min(action.count, 5), is_lasting=False)
    if (
        action.kind == "kick"
        and facts.by_settled_bot
        and not facts.power
        and _age(facts) < 30 * DAY
    ):
        # It throws out those who never verified.
        return Harm(0.02 * _standing(facts), later=0, is_lasting=False)
    return _against_member(action)


def _timeout(action: Action, _: Past) -> Harm:
    lasts_s = action.facts.lasts_s
    if _standing(action.facts) == 2 and lasts_s > 15 * MINUTE:
        # For that long they can stop nothing, as if their roles were taken.
        return Harm(4)
    if lasts_s < DAY - 60:
        harm = _against_member(action, 0.25 if lasts_s > HOUR else 0.05)
        return harm._replace(is_lasting=False)
    return _against_member(action)


def _role_strip(action: Action, _: Past) -> Harm:
    facts = action.facts
    if not _standing(facts):
        return NONE
    later = 0.1 if facts.by_settled_bot else 1
    if facts.power & GRAVE:
        return Harm(3, later)
    if facts.power:
        return Harm(1, later)
    # Bots swap such roles all day. A person who takes them from dozens is shutting members out.
    return Harm(0.1, 0, is_lasting=False) if facts.by_bot else Harm(0.5, is_lasting=False)


def _power_given(bits: int) -> float:
    return 1 if bits & _ADMINISTRATOR else 0.25 if bits & GRAVE else 0.05


def _grant(action: Action, _: Past) -> Harm:
    facts = action.facts
    if action.granted:
        if facts.holders == 0:
            return NONE
        # To hand out a new role and then arm it is to hand out the power. An old role's holders
        # are more likely staff already.
        holders = facts.holders or 1
        is_admin = action.kind == "admin_grant"
        reach = holders if _age(facts) < WEEK else min(holders, 2 if is_admin else 1)
        return Harm(_power_given(action.granted) * reach, is_notable=is_admin)
    if facts.is_suspect and facts.by_bot:
        # It gives everyone their old roles on return. Containment takes them again.
        return NONE
    amount = 1 if action.kind == "admin_grant" else _power_given(facts.power)
    if facts.is_stranger or _age(facts) < WEEK:
        amount = min(1, amount * 2.5)
    later = 0.1 if facts.by_settled_bot else 1
    return Harm(amount, later, is_notable=action.kind == "admin_grant" and not facts.by_settled_bot)


def _invite_grant(action: Action, _: Past) -> Harm:
    """Whoever has the link can use it, and no entry will say who let them in."""
    if action.facts.power & _ADMINISTRATOR:
        return Harm(3, is_notable=True)
    return Harm(1, is_notable=True) if action.facts.power & GRAVE else Harm(0.25)


def _wide_grant(action: Action, _: Past) -> Harm:
    """Weighs dangerous power given to many. One such grant is an attack under any preset."""
    if action.subject_id is None or (action.granted & GRAVE and _worth(action.facts) == 1):
        return Harm(100)
    return Harm(_worth(action.facts) / 2, is_notable=_worth(action.facts) == 1)


def _overwrite_grant(action: Action, _: Past) -> Harm:
    facts = action.facts
    new = 0 if facts.power & _ADMINISTRATOR else action.granted & ~facts.power
    if not new or facts.holders == 0 or _worth(facts) < 1:
        return NONE
    return Harm(0.1 if new & GRAVE else 0.02)


def _channel_open(action: Action, past: Past) -> Harm:
    """What was read cannot be unread. A new channel is more likely being launched."""
    if past.was_locked or _age(action.facts) < WEEK:
        return NONE
    return Harm(1, is_notable=True)


def _channel_lock(action: Action, past: Past) -> Harm:
    return NONE if past.is_raided or _worth(action.facts) < 1 else Harm(action.count)


def _overwrite_change(action: Action, past: Past) -> Harm:
    """One member's overwrite has no holders, and is how bots mute."""
    is_idle = past.is_raided or past.was_locked or not action.facts.holders
    return NONE if is_idle or _worth(action.facts) < 1 else Harm(1)


def _webhook_delete(action: Action, _: Past) -> Harm:
    return NONE if _age(action.facts) < DAY else Harm(0.5 if action.facts.by_settled_bot else 1)


def _bot_add(action: Action, _: Past) -> Harm:
    return Harm(1, is_notable=True) if action.facts.power & GRAVE else NONE


def _role_disarmed(action: Action, _: Past) -> Harm:
    """It disarms all its holders. But staff also trim a few roles at a sitting, to be safer."""
    if action.facts.holders == 0:
        return NONE
    return Harm(4.5 if action.facts.power & GRAVE else 1)


def _channel_create(action: Action, past: Past) -> Harm:
    return NONE if action.facts.by_bot and action.facts.is_secluded else _chore(action, past)


def _rename(action: Action, past: Past) -> Harm:
    facts = action.facts
    is_passing = facts.is_stranger or facts.is_bot_made or _age(facts) < DAY
    return NONE if is_passing else _chore(action, past)


def _chore(action: Action, _: Past) -> Harm:
    """Bots do these all day."""
    return Harm(0.2 * action.count, later=0) if action.facts.by_bot else Harm(action.count)


def _each(action: Action, _: Past) -> Harm:
    return Harm(action.count)


_WEIGHTS: dict[str, Callable[[Action, Past], Harm]] = {
    "channel_delete": _channel_delete,
    "role_delete": _role_delete,
    "thread_delete": _thread_delete,
    "purge": _purge,
    **dict.fromkeys(("kick", "ban"), _removal),
    "timeout": _timeout,
    "role_strip": _role_strip,
    **dict.fromkeys(("admin_grant", "handout", "role_armed"), _grant),
    "invite_grant": _invite_grant,
    "dangerous_grant": _wide_grant,
    "overwrite_grant": _overwrite_grant,
    "channel_open": _channel_open,
    "channel_lock": _channel_lock,
    "overwrite_change": _overwrite_change,
    "webhook_delete": _webhook_delete,
    "bot_add": _bot_add,
    "role_disarmed": _role_disarmed,
    "channel_create": _channel_create,
    "rename": _rename,
    **dict.fromkeys(("role_create", "webhook_create", "invite_delete"), _chore),
    **dict.fromkeys(("integration_delete", "safeguard_lowered", "unban"), _each),
    **dict.fromkeys(("emoji_delete", "reorder", "join"), _each),
}
