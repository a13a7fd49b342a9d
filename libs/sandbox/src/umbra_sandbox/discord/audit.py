"""The parts of an audit entry: its action type and its changes."""

from collections.abc import Iterable, Sequence
from enum import IntEnum

from umbra_sandbox.discord.guild_settings import IMAGE_SETTINGS
from umbra_sandbox.discord.model import Guild, Json

_NOT_AUDITED = frozenset(("id", "guild_id", "position", "last_message_id", "managed", "user"))
_AUDIT_KEYS = {name: f"{name}_hash" for name in (*IMAGE_SETTINGS, "avatar", "image")}


class Audit(IntEnum):
    GUILD_UPDATE = 1
    CHANNEL_CREATE = 10
    CHANNEL_UPDATE = 11
    CHANNEL_DELETE = 12
    OVERWRITE_CREATE = 13
    OVERWRITE_UPDATE = 14
    OVERWRITE_DELETE = 15
    CHANNELS_MOVED = 16
    KICK = 20
    PRUNE = 21
    BAN = 22
    UNBAN = 23
    MEMBER_UPDATE = 24
    MEMBER_ROLES = 25
    BOT_ADD = 28
    ROLE_CREATE = 30
    ROLE_UPDATE = 31
    ROLE_DELETE = 32
    ROLES_MOVED = 33
    INVITE_CREATE = 40
    INVITE_DELETE = 42
    WEBHOOK_CREATE = 50
    WEBHOOK_UPDATE = 51
    WEBHOOK_DELETE = 52
    EMOJI_CREATE = 60
    EMOJI_UPDATE = 61
    EMOJI_DELETE = 62
    MESSAGE_DELETE = 72
    MESSAGE_BULK_DELETE = 73
    MESSAGE_PIN = 74
    MESSAGE_UNPIN = 75
    INTEGRATION_CREATE = 80
    INTEGRATION_DELETE = 82
    STICKER_CREATE = 90
    STICKER_UPDATE = 91
    STICKER_DELETE = 92
    EVENT_CREATE = 100
    EVENT_UPDATE = 101
    EVENT_DELETE = 102
    THREAD_CREATE = 110
    THREAD_UPDATE = 111
    THREAD_DELETE = 112
    SOUND_CREATE = 130
    SOUND_UPDATE = 131
    SOUND_DELETE = 132
    AUTOMOD_CREATE = 140
    AUTOMOD_UPDATE = 141
    AUTOMOD_DELETE = 142
    PROMPT_CREATE = 163
    PROMPT_UPDATE = 164
    PROMPT_DELETE = 165
    ONBOARDING_CREATE = 166
    ONBOARDING_UPDATE = 167


def changes_between(before: Json, after: Json, ignoring: Iterable[str] = ()) -> list[Json]:
    """An audit entry's `changes`. A side that is null is left out."""
    skipped = _NOT_AUDITED.union(ignoring)
    changes = []
    for key in before | after:
        sides = {"old_value": before.get(key), "new_value": after.get(key)}
        if key not in skipped and sides["old_value"] != sides["new_value"]:
            present = {side: value for side, value in sides.items() if value is not None}
            changes.append({"key": _AUDIT_KEYS.get(key, key), **present})
    return changes


def role_changes(guild: Guild, before: Sequence[str], after: Sequence[str]) -> list[Json]:
    """The `changes` of an entry about a member's roles."""
    return [
        {"key": key, "new_value": [{"id": r, "name": guild.roles[r].name} for r in changed]}
        for key, changed in (
            ("$add", [each for each in after if each not in before]),
            ("$remove", [each for each in before if each not in after]),
        )
        if changed
    ]
