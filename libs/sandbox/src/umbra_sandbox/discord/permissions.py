"""Permission bits and the rules that combine them."""

import time

from umbra_sandbox.discord.model import Channel, Guild, Member

CREATE_INSTANT_INVITE = 1 << 0
KICK_MEMBERS = 1 << 1
BAN_MEMBERS = 1 << 2
ADMINISTRATOR = 1 << 3
MANAGE_CHANNELS = 1 << 4
MANAGE_GUILD = 1 << 5
VIEW_AUDIT_LOG = 1 << 7
VIEW_CHANNEL = 1 << 10
SEND_MESSAGES = 1 << 11
MANAGE_MESSAGES = 1 << 13
EMBED_LINKS = 1 << 14
ATTACH_FILES = 1 << 15
READ_MESSAGE_HISTORY = 1 << 16
MENTION_EVERYONE = 1 << 17
CONNECT = 1 << 20
SPEAK = 1 << 21
CHANGE_NICKNAME = 1 << 26
MANAGE_NICKNAMES = 1 << 27
MANAGE_ROLES = 1 << 28
MANAGE_WEBHOOKS = 1 << 29
MANAGE_GUILD_EXPRESSIONS = 1 << 30
USE_APPLICATION_COMMANDS = 1 << 31
MODERATE_MEMBERS = 1 << 40
CREATE_GUILD_EXPRESSIONS = 1 << 43
PIN_MESSAGES = 1 << 51

ALL = (1 << 53) - 1
NEEDING_MFA = sum(1 << bit for bit in (1, 2, 3, 4, 5, 13, 28, 29, 30, 34, 41))
EVERYONE_DEFAULT = 104_324_673 | USE_APPLICATION_COMMANDS
_LEFT_IN_TIMEOUT = VIEW_CHANNEL | READ_MESSAGE_HISTORY


def in_guild(guild: Guild, member: Member) -> int:
    if member.id == guild.owner_id:
        return ALL
    held = guild.roles[guild.id].permissions
    for role_id in member.roles:
        held |= guild.roles[role_id].permissions
    return ALL if held & ADMINISTRATOR else _after_timeout(member, held)


def in_channel(guild: Guild, member: Member, channel: Channel) -> int:
    held = in_guild(guild, member)
    if held & ADMINISTRATOR:
        return ALL
    for targets in ((guild.id,), member.roles, (member.id,)):
        allow = deny = 0
        for target in targets:
            if overwrite := channel.overwrites.get(target):
                allow |= overwrite.allow
                deny |= overwrite.deny
        held = held & ~deny | allow
    if not held & VIEW_CHANNEL:
        return 0
    if channel.is_vocal and not held & CONNECT:
        held &= ~MANAGE_CHANNELS
    return _after_timeout(member, held & ~ADMINISTRATOR)


def hidden_channels(guild: Guild, member: Member) -> set[str]:
    """The ids of the channels a member cannot see. A category shows if any child does."""
    if in_guild(guild, member) & ADMINISTRATOR:
        return set()
    hidden = {c.id for c in guild.channels.values() if not in_channel(guild, member, c)}
    return hidden - {
        channel.parent_id for channel in guild.channels.values() if channel.id not in hidden
    }


def _after_timeout(member: Member, held: int) -> int:
    timed_out = member.timeout_until is not None and member.timeout_until > time.time()
    return held & _LEFT_IN_TIMEOUT if timed_out else held
