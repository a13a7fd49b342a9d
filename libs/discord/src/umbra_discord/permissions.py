"""Discord's permission arithmetic and role hierarchy."""

from collections.abc import Iterable, Mapping
from enum import IntFlag

from umbra_contracts.guild_state import Overwrite, OverwriteType, Role
from umbra_discord.payloads import read_role
from umbra_discord.payloads.lenient import listing


class Permission(IntFlag):
    CREATE_INSTANT_INVITE = 1 << 0
    KICK_MEMBERS = 1 << 1
    BAN_MEMBERS = 1 << 2
    ADMINISTRATOR = 1 << 3
    MANAGE_CHANNELS = 1 << 4
    MANAGE_GUILD = 1 << 5
    ADD_REACTIONS = 1 << 6
    VIEW_AUDIT_LOG = 1 << 7
    PRIORITY_SPEAKER = 1 << 8
    STREAM = 1 << 9
    VIEW_CHANNEL = 1 << 10
    SEND_MESSAGES = 1 << 11
    SEND_TTS_MESSAGES = 1 << 12
    MANAGE_MESSAGES = 1 << 13
    EMBED_LINKS = 1 << 14
    ATTACH_FILES = 1 << 15
    READ_MESSAGE_HISTORY = 1 << 16
    MENTION_EVERYONE = 1 << 17
    USE_EXTERNAL_EMOJIS = 1 << 18
    VIEW_GUILD_INSIGHTS = 1 << 19
    CONNECT = 1 << 20
    SPEAK = 1 << 21
    MUTE_MEMBERS = 1 << 22
    DEAFEN_MEMBERS = 1 << 23
    MOVE_MEMBERS = 1 << 24
    USE_VAD = 1 << 25
    CHANGE_NICKNAME = 1 << 26
    MANAGE_NICKNAMES = 1 << 27
    MANAGE_ROLES = 1 << 28
    MANAGE_WEBHOOKS = 1 << 29
    MANAGE_GUILD_EXPRESSIONS = 1 << 30
    USE_APPLICATION_COMMANDS = 1 << 31
    REQUEST_TO_SPEAK = 1 << 32
    MANAGE_EVENTS = 1 << 33
    MANAGE_THREADS = 1 << 34
    CREATE_PUBLIC_THREADS = 1 << 35
    CREATE_PRIVATE_THREADS = 1 << 36
    USE_EXTERNAL_STICKERS = 1 << 37
    SEND_MESSAGES_IN_THREADS = 1 << 38
    USE_EMBEDDED_ACTIVITIES = 1 << 39
    MODERATE_MEMBERS = 1 << 40
    VIEW_CREATOR_MONETIZATION_ANALYTICS = 1 << 41
    USE_SOUNDBOARD = 1 << 42
    CREATE_GUILD_EXPRESSIONS = 1 << 43
    CREATE_EVENTS = 1 << 44
    USE_EXTERNAL_SOUNDS = 1 << 45
    SEND_VOICE_MESSAGES = 1 << 46
    SET_VOICE_CHANNEL_STATUS = 1 << 48
    SEND_POLLS = 1 << 49
    USE_EXTERNAL_APPS = 1 << 50
    PIN_MESSAGES = 1 << 51
    BYPASS_SLOWMODE = 1 << 52


EVERYTHING = (1 << 64) - 1
"""Includes bits that Discord has yet to name."""

LOW_PERMISSIONS = (1 << 31) - 1
"""All that Discord's API told of a permission set before 2020."""
DANGEROUS = (
    Permission.ADMINISTRATOR
    | Permission.KICK_MEMBERS
    | Permission.BAN_MEMBERS
    | Permission.MANAGE_CHANNELS
    | Permission.MANAGE_GUILD
    | Permission.MANAGE_ROLES
    | Permission.MANAGE_WEBHOOKS
    | Permission.MANAGE_GUILD_EXPRESSIONS
    | Permission.MANAGE_MESSAGES
    | Permission.MANAGE_THREADS
    | Permission.MANAGE_NICKNAMES
    | Permission.MODERATE_MEMBERS
)
"""What lets its holder destroy something or act against other members.

Mention Everyone is left out, because Discord gives it to @everyone in a new guild.
"""

BOT_PERMISSIONS = Permission.ADMINISTRATOR
"""Only an administrator sees every channel and can give back every permission."""

NEEDED_WITHOUT_ADMINISTRATOR = (
    Permission.VIEW_AUDIT_LOG
    | Permission.VIEW_CHANNEL
    | Permission.SEND_MESSAGES
    | Permission.EMBED_LINKS
    | Permission.MANAGE_GUILD
    | Permission.MANAGE_ROLES
    | Permission.MANAGE_CHANNELS
    | Permission.MANAGE_NICKNAMES
    | Permission.MANAGE_WEBHOOKS
    | Permission.MANAGE_GUILD_EXPRESSIONS
    | Permission.CREATE_GUILD_EXPRESSIONS
    | Permission.CREATE_INSTANT_INVITE
    | Permission.KICK_MEMBERS
    | Permission.BAN_MEMBERS
)

_NAMES = {permission.value: name for name, permission in Permission.__members__.items()}


def permission_names(bits: int | str) -> list[str]:
    value = int(bits)
    return [_NAMES.get(1 << n, f"BIT_{n}") for n in range(value.bit_length()) if value >> n & 1]


def roles_by_id(payloads: object) -> dict[str, Role]:
    """From Discord's list."""
    return dict(listing(read_role, payloads))


def guild_permissions(
    guild_id: str, roles: Mapping[str, Role], role_ids: Iterable[str], *, is_owner: bool = False
) -> int:
    bits = 0
    for role_id in (guild_id, *role_ids):
        if role := roles.get(role_id):
            bits |= int(role.permissions)
    return EVERYTHING if is_owner or bits & Permission.ADMINISTRATOR else bits


def lacking_for_umbra(guild_id: str, roles: Mapping[str, Role], role_ids: Iterable[str]) -> int:
    """What a bot with these roles still needs."""
    return int(NEEDED_WITHOUT_ADMINISTRATOR) & ~guild_permissions(guild_id, roles, role_ids)


def is_private(guild_id: str, overwrites: Iterable[Overwrite]) -> bool:
    """Whether they hide a channel from @everyone."""
    return any(o.id == guild_id and int(o.deny) & Permission.VIEW_CHANNEL for o in overwrites)


def channel_permissions(
    guild_id: str, base: int, overwrites: Iterable[Overwrite], user_id: str, role_ids: Iterable[str]
) -> int:
    """`base` is the member's `guild_permissions`."""
    if base & Permission.ADMINISTRATOR:
        return EVERYTHING
    held = set(role_ids)
    allow, deny = [0, 0, 0], [0, 0, 0]
    for overwrite in overwrites:
        if overwrite.type == OverwriteType.MEMBER:
            layer = 2 if overwrite.id == user_id else None
        else:
            layer = 0 if overwrite.id == guild_id else 1 if overwrite.id in held else None
        if layer is not None:
            allow[layer] |= int(overwrite.allow)
            deny[layer] |= int(overwrite.deny)
    for allowed, denied in zip(allow, deny, strict=True):
        base = base & ~denied | allowed
    return base if base & Permission.VIEW_CHANNEL else 0


def role_rank(role: Role) -> tuple[int, int]:
    """Higher outranks lower. Between equal positions, the older role wins."""
    return role.position, -int(role.id)


def top_rank(guild_id: str, roles: Mapping[str, Role], role_ids: Iterable[str]) -> tuple[int, int]:
    ranks = [role_rank(roles[role_id]) for role_id in role_ids if role_id in roles]
    return max(ranks, default=(0, -int(guild_id)))
