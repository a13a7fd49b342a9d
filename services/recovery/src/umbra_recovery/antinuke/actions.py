"""Reads an audit log entry as an action: what the detector counts, and containment takes back."""

from collections.abc import Mapping

from umbra_contracts.base import Model
from umbra_contracts.guild_state import Role
from umbra_discord.permissions import DANGEROUS, Permission
from umbra_recovery.sync import audit_log
from umbra_recovery.sync.audit_log import AuditEntry, entry_time, roles_in

_RENAMES = (1, 11, 24, audit_log.ROLE_UPDATE)
_KINDS = {
    10: "channel_create",
    12: "channel_delete",
    **dict.fromkeys(audit_log.OVERWRITE_TYPES, "overwrite_change"),
    20: "kick",
    audit_log.PRUNE: "kick",
    22: "ban",
    audit_log.BOT_ADD: "bot_add",
    30: "role_create",
    32: "role_delete",
    audit_log.WEBHOOK_CREATE: "webhook_create",
    62: "emoji_delete",
    92: "emoji_delete",
}


class Action(Model, omit_defaults=True):
    id: str
    """The audit entry's id, or a made-up one for damage that has no entry."""
    at: float
    kind: str
    actor_id: str | None = None
    target_id: str | None = None
    target_name: str | None = None
    count: int = 1
    granted: int = 0
    """The dangerous permissions that a role, or an overwrite, gained."""
    subject_id: str | None = None
    """Whose overwrite it is."""
    role_ids: tuple[str, ...] = ()
    """The dangerous roles that a member was handed."""
    is_exempt: bool = False
    """The actor was trusted, or the owner."""

    @property
    def gives_power(self) -> bool:
        return bool(self.granted or self.role_ids) or self.kind == "bot_add"


def read_entry(entry: AuditEntry, roles: Mapping[str, Role], *, is_wide: bool) -> Action | None:
    """None for what changes no structure. `is_wide`: the target is a role that many hold."""
    action_type = entry["action_type"]
    changes = {change["key"]: change for change in entry.get("changes") or ()}
    options = entry.get("options") or {}
    kind, count, granted = _KINDS.get(action_type), 1, dangerous_gain(entry)
    handed = {
        role_id: bits
        for role_id in roles_in(entry, "$add")
        if role_id in roles and (bits := int(roles[role_id].permissions) & int(DANGEROUS))
    }
    if action_type == audit_log.PRUNE:
        count = int(options.get("members_removed") or 0)
    elif handed:
        is_admin = any(bits & Permission.ADMINISTRATOR for bits in handed.values())
        kind = "admin_grant" if is_admin else "handout"
    elif "$remove" in changes and "$add" not in changes:
        kind = "role_strip"
    elif granted and kind is None:
        narrow = "admin_grant" if granted & Permission.ADMINISTRATOR else "role_armed"
        kind = "dangerous_grant" if is_wide else narrow
    elif action_type in _RENAMES and changes.keys() & {"name", "nick"}:
        kind = "rename"
    if not count or not (kind or action_type in audit_log.MEANINGS):
        return None
    names = changes.get("name", {})
    name = names.get("old_value") or names.get("new_value")
    return Action(
        id=entry["id"],
        at=entry_time(entry),
        kind=kind or "edit",
        actor_id=entry.get("user_id"),
        target_id=entry.get("target_id"),
        target_name=name.replace("\0", "") if name else None,
        count=count,
        granted=granted,
        subject_id=options.get("id") if kind == "overwrite_change" else None,
        role_ids=tuple(handed),
    )


def dangerous_gain(entry: AuditEntry) -> int:
    is_overwrite = entry["action_type"] in audit_log.OVERWRITE_TYPES
    if is_overwrite or entry["action_type"] == audit_log.ROLE_UPDATE:
        for change in entry.get("changes") or ():
            if change["key"] == ("allow" if is_overwrite else "permissions"):
                gained = int(change.get("new_value") or 0) & ~int(change.get("old_value") or 0)
                return gained & int(DANGEROUS)
    return 0
