"""Discord's audit log: the only record of who did what."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any

from umbra_discord.errors import DiscordRefused
from umbra_discord.rest import DiscordRest
from umbra_discord.snowflakes import created_at_ms, first_id_at

AuditEntry = Mapping[str, Any]
_PAGE = 100


class AuditType(IntEnum):
    """The values of an entry's `action_type` that Umbra acts on."""

    GUILD_UPDATE = 1
    CHANNEL_CREATE, CHANNEL_UPDATE, CHANNEL_DELETE = 10, 11, 12
    OVERWRITE_CREATE, OVERWRITE_UPDATE, OVERWRITE_DELETE = 13, 14, 15
    KICK, PRUNE, BAN, UNBAN = 20, 21, 22, 23
    MEMBER_UPDATE, MEMBER_ROLES, BOT_ADD = 24, 25, 28
    ROLE_CREATE, ROLE_UPDATE, ROLE_DELETE = 30, 31, 32
    WEBHOOK_CREATE = 50
    EMOJI_CREATE, EMOJI_DELETE = 60, 62
    STICKER_CREATE, STICKER_DELETE = 90, 92
    AUTOMOD_RULE_CREATE = 140


OVERWRITE_TYPES = (
    AuditType.OVERWRITE_CREATE,
    AuditType.OVERWRITE_UPDATE,
    AuditType.OVERWRITE_DELETE,
)


def entry_time(entry: AuditEntry) -> float:
    # An id's time is rounded down. Rounding up keeps it after whatever came before the action.
    return (created_at_ms(entry["id"]) + 1) / 1000


def roles_in(entry: AuditEntry, *keys: str) -> list[str]:
    """The roles under `$add` or `$remove`."""
    listed = [change for change in entry.get("changes") or () if change["key"] in keys]
    return [role["id"] for change in listed for role in change.get("new_value") or ()]


async def read_audit_log(
    rest: DiscordRest,
    guild_id: str,
    since: float,
    *,
    most_pages: int = 1000,
    urgent: bool = False,
    **filters: int | str,
) -> list[AuditEntry] | None:
    """Oldest first, each with its actor's `username`. None when the bot may not read it."""
    entries: list[AuditEntry] = []
    after = first_id_at(int(since * 1000))
    for _ in range(most_pages):
        path, query = f"/guilds/{guild_id}/audit-logs", {"limit": _PAGE, "after": after, **filters}
        try:
            log = await rest.request("GET", path, query=query, urgent=urgent)
        except DiscordRefused:
            return None
        names = {user["id"]: user.get("username") for user in log.get("users") or ()}
        page = sorted(log["audit_log_entries"], key=lambda entry: int(entry["id"]))
        entries += [entry | {"username": names.get(entry.get("user_id"))} for entry in page]
        if len(page) < _PAGE:
            break
        after = int(page[-1]["id"])
    return entries


async def who_added(
    rest: DiscordRest, guild_id: str, bot_id: str, *, urgent: bool = False
) -> str | None:
    """None when the log does not say, or may not be read."""
    path = f"/guilds/{guild_id}/audit-logs"
    query = {"action_type": AuditType.BOT_ADD, "limit": _PAGE}
    try:
        log = await rest.request("GET", path, query=query, urgent=urgent)
    except DiscordRefused:
        return None
    return next((e["user_id"] for e in log["audit_log_entries"] if e["target_id"] == bot_id), None)
