"""Reads an audit log entry as an action: what the detector counts, and containment takes back."""

from collections.abc import Mapping

from umbra_contracts.base import Model
from umbra_contracts.guild_state import Role
from umbra_discord.audit_log import OVERWRITE_TYPES, AuditEntry, AuditType, entry_time, roles_in
from umbra_discord.permissions import DANGEROUS, Permission
from umbra_recovery.sync.deeds import MEANINGS

_RENAMES = (
    AuditType.GUILD_UPDATE,
    AuditType.CHANNEL_UPDATE,
    AuditType.MEMBER_UPDATE,
    AuditType.ROLE_UPDATE,
)
_KINDS = {
    AuditType.CHANNEL_CREATE: "channel_create",
    AuditType.CHANNEL_DELETE: "channel_delete",
    **dict.fromkeys(OVERWRITE_TYPES, "overwrite_change"),
    AuditType.KICK: "kick",
    AuditType.PRUNE: "kick",
    AuditType.BAN: "ban",
    AuditType.BOT_ADD: "bot_add",
    AuditType.ROLE_CREATE: "role_create",
    AuditType.ROLE_DELETE: "role_delete",
    AuditType.WEBHOOK_CREATE: "webhook_create",
    AuditType.EMOJI_DELETE: "emoji_delete",
    AuditType.STICKER_DELETE: "emoji_delete",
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
    if action_type == AuditType.PRUNE:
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
    if not count or not (kind or action_type in MEANINGS):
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
    is_overwrite = entry["action_type"] in OVERWRITE_TYPES
    if is_overwrite or entry["action_type"] == AuditType.ROLE_UPDATE:
        for change in entry.get("changes") or ():
            if change["key"] == ("allow" if is_overwrite else "permissions"):
                gained = int(change.get("new_value") or 0) & ~int(change.get("old_value") or 0)
                return gained & int(DANGEROUS)
    return 0
