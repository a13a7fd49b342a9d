"""Permission bits and the rules that combine them."""

import time

from umbra_sandbox.discord.model import Channel, Guild, Member, Thread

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
MANAGE_EVENTS = 1 << 33
MANAGE_THREADS = 1 << 34
CREATE_PUBLIC_THREADS = 1 << 35
CREATE_PRIVATE_THREADS = 1 << 36
SEND_MESSAGES_IN_THREADS = 1 << 38
MODERATE_MEMBERS = 1 << 40
CREATE_GUILD_EXPRESSIONS = 1 << 43
CREATE_EVENTS = 1 << 44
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
    if isinstance(channel, Thread):
        return _in_thread(guild, member, channel)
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


def _in_thread(guild: Guild, member: Member, thread: Thread) -> int:
    held = in_channel(guild, member, guild.channels[thread.parent_id or ""])
    if thread.is_private and member.id not in thread.member_ids and not held & MANAGE_THREADS:
        return 0
    return held | SEND_MESSAGES if held & SEND_MESSAGES_IN_THREADS else held & ~SEND_MESSAGES


def active_threads(guild: Guild, member: Member) -> list[Thread]:
    return [t for t in guild.threads.values() if not t.is_archived and in_channel(guild, member, t)]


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
