"""Discord's audit log: asking for it, and reading an entry as a deed that explains a change."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from umbra_contracts.base import Model
from umbra_discord.errors import DiscordRefused
from umbra_discord.rest import DiscordRest, created_at_ms

AUDIT_EVENT = "GUILD_AUDIT_LOG_ENTRY_CREATE"
AuditEntry = Mapping[str, Any]

PRUNE, MEMBER_ROLES, BOT_ADD, ROLE_UPDATE, WEBHOOK_CREATE = 21, 25, 28, 31, 50
OVERWRITE_TYPES = (13, 14, 15)
CREATE_TYPES = {"channel": 10, "role": 30, "emoji": 60, "sticker": 90, "automod_rule": 140}
MEANINGS: dict[int, list[tuple[str, str]]] = {
    **{
        first + n: [(kind, action)]
        for kind, first in CREATE_TYPES.items()
        for n, action in enumerate(("create", "update", "delete"))
    },
    **{action_type: [("channel", "update")] for action_type in OVERWRITE_TYPES},
    **{action_type: [("member", "update")] for action_type in (24, MEMBER_ROLES)},
    **{action_type: [("member", "delete")] for action_type in (20, PRUNE)},
    1: [("settings", "update")],
    22: [("ban", "create"), ("member", "delete")],
    23: [("ban", "delete")],
}
"""By action type, the kinds of change that an entry stands for."""

_PAGE = 100


class Deed(Model, omit_defaults=True):
    id: str
    at: datetime
    action_type: int
    actor_id: str
    actor_name: str | None = None
    target_id: str | None = None
    facets: tuple[str, ...] = ()
    """What an edit touched: fields by name, and roles or overwrites by id."""
    reason: str | None = None


def entry_time(entry: AuditEntry) -> float:
    # An id's time is rounded down. Rounding up keeps it after whatever came before the action.
    return (created_at_ms(entry["id"]) + 1) / 1000


def roles_in(entry: AuditEntry, *keys: str) -> list[str]:
    """The roles under `$add` or `$remove`."""
    listed = [change for change in entry.get("changes") or () if change["key"] in keys]
    return [role["id"] for change in listed for role in change.get("new_value") or ()]


def deed_of(entry: AuditEntry) -> Deed | None:
    action_type = entry["action_type"]
    if action_type not in MEANINGS or not entry.get("user_id"):
        return None
    keys = [change["key"].removesuffix("_hash") for change in entry.get("changes") or ()]
    if action_type in OVERWRITE_TYPES:
        keys = [(entry.get("options") or {}).get("id") or "permission_overwrites"]
    elif action_type == MEMBER_ROLES:
        keys = roles_in(entry, "$add", "$remove")
    is_edit = MEANINGS[action_type][0][1] == "update"
    return Deed(
        id=entry["id"],
        at=datetime.fromtimestamp(entry_time(entry), UTC),
        action_type=action_type,
        actor_id=entry["user_id"],
        actor_name=entry.get("username"),
        target_id=entry.get("target_id"),
        facets=tuple({"colors" if key == "color" else key for key in keys}) if is_edit else (),
        reason=(entry.get("reason") or "").replace("\0", "") or None,
    )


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
    after = max(0, int(since * 1000) - created_at_ms("0")) << 22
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
