"""Reads an audit log entry as the action that the detector counts."""

from collections.abc import Collection, Mapping
from typing import Any

from umbra_contracts.base import Model
from umbra_discord.permissions import DANGEROUS, Permission
from umbra_discord.rest import created_at_ms

Entry = Mapping[str, Any]

_PRUNE, _ROLES_CHANGED, _ROLE_UPDATE = 21, 25, 31
_RENAMES = (1, 11, 24, _ROLE_UPDATE)
_KINDS = {
    10: "channel_create",
    12: "channel_delete",
    13: "overwrite_change",
    14: "overwrite_change",
    15: "overwrite_change",
    20: "kick",
    _PRUNE: "kick",
    22: "ban",
    30: "role_create",
    32: "role_delete",
    50: "webhook_create",
    62: "emoji_delete",
    92: "emoji_delete",
}


class Action(Model):
    id: str
    """The audit entry's id, or `kind:target` for damage that has no entry."""
    at: float
    kind: str
    actor_id: str | None = None
    target_id: str | None = None
    target_name: str | None = None
    count: int = 1
    granted: int = 0
    """The dangerous permissions that a role gained."""


def read_entry(entry: Entry, wide_roles: Collection[str], admins: Collection[str]) -> Action | None:
    """None for what is harmless. `admins` are the roles that carry Administrator."""
    action_type, target_id = entry["action_type"], entry.get("target_id")
    changes = {change["key"]: change for change in entry.get("changes") or ()}
    kind, count, granted = _KINDS.get(action_type), 1, 0
    if action_type == _PRUNE:
        count = int((entry.get("options") or {}).get("members_removed") or 0)
    elif action_type == _ROLES_CHANGED:
        if any(role_id in admins for role_id in roles_added(entry)):
            kind = "admin_grant"
        elif "$remove" in changes and "$add" not in changes:
            kind = "role_strip"
    elif granted := dangerous_gain(entry):
        if target_id in wide_roles:
            kind = "dangerous_grant"
        elif granted & Permission.ADMINISTRATOR:
            kind = "admin_grant"
    if kind is None and action_type in _RENAMES and changes.keys() & {"name", "nick"}:
        kind = "rename"
    if kind is None or not count:
        return None
    name = changes.get("name", {})
    return Action(
        id=entry["id"],
        at=created_at_ms(entry["id"]) / 1000,
        kind=kind,
        actor_id=entry.get("user_id"),
        target_id=target_id,
        target_name=name.get("old_value") or name.get("new_value"),
        count=count,
        granted=granted,
    )


def roles_added(entry: Entry) -> list[str]:
    added = [change for change in entry.get("changes") or () if change["key"] == "$add"]
    return [role["id"] for change in added for role in change.get("new_value") or ()]


def dangerous_gain(entry: Entry) -> int:
    for change in entry.get("changes") or ():
        if entry["action_type"] == _ROLE_UPDATE and change["key"] == "permissions":
            gained = int(change.get("new_value") or 0) & ~int(change.get("old_value") or 0)
            return gained & int(DANGEROUS)
    return 0
