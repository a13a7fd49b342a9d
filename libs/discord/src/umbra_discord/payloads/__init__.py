"""What Discord sends, as types. No service looks into a raw payload.

Reading is lenient, since Discord adds fields and values without notice: see `lenient`.
"""

from umbra_discord.payloads.audit import AuditLogEntry, AuditType, read_audit_entry
from umbra_discord.payloads.guild import Guild, read_guild
from umbra_discord.payloads.lenient import Listing, Reader, load_json, note_unreadable, was_read
from umbra_discord.payloads.people import (
    User,
    read_ban,
    read_member,
    read_user,
)
from umbra_discord.payloads.structure import (
    Webhook,
    read_automod_rule,
    read_channel,
    read_emoji,
    read_role,
    read_sticker,
    read_webhook,
)

__all__ = [
    "AuditLogEntry",
    "AuditType",
    "Guild",
    "Listing",
    "Reader",
    "User",
    "Webhook",
    "load_json",
    "note_unreadable",
    "read_audit_entry",
    "read_automod_rule",
    "read_ban",
    "read_channel",
    "read_emoji",
    "read_guild",
    "read_member",
    "read_role",
    "read_sticker",
    "read_user",
    "read_webhook",
    "was_read",
]
