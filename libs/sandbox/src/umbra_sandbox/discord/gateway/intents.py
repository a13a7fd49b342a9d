"""Gateway intents, and which one each event needs."""

from umbra_sandbox.discord import permissions

GUILDS = 1 << 0
MEMBERS = 1 << 1
PRESENCES = 1 << 8
DIRECT_MESSAGES = 1 << 12
MESSAGE_CONTENT = 1 << 15

PRIVILEGED = MEMBERS | PRESENCES | MESSAGE_CONTENT
KNOWN = (1 << 17) - 1 | 1 << 20 | 1 << 21 | 1 << 24 | 1 << 25

_SEEING_BANS = permissions.BAN_MEMBERS | permissions.VIEW_AUDIT_LOG

# The start of an event's name, its intent, and permissions of which the bot needs any one.
_RULES = (
    ("GUILD_MEMBER_", MEMBERS, 0),
    ("GUILD_AUDIT_LOG_", 1 << 2, permissions.VIEW_AUDIT_LOG),
    ("GUILD_BAN_", 1 << 2, _SEEING_BANS),
    ("GUILD_EMOJIS_", 1 << 3, 0),
    ("GUILD_STICKERS_", 1 << 3, 0),
    ("GUILD_SOUNDBOARD_", 1 << 3, 0),
    ("GUILD_INTEGRATIONS_", 1 << 4, 0),
    ("INTEGRATION_", 1 << 4, 0),
    ("WEBHOOKS_", 1 << 5, 0),
    ("INVITE_", 1 << 6, permissions.MANAGE_CHANNELS),
    ("MESSAGE_", 1 << 9, 0),
    ("GUILD_SCHEDULED_EVENT_", 1 << 16, 0),
    ("AUTO_MODERATION_RULE_", 1 << 20, permissions.MANAGE_GUILD),
)


def needed_for(event: str) -> tuple[int, int]:
    """The intent and the permissions that a guild event needs."""
    return next(((i, p) for prefix, i, p in _RULES if event.startswith(prefix)), (GUILDS, 0))
