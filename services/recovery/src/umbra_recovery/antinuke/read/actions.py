"""Reads an audit log entry as an action: what the detector counts, and containment takes back."""

from collections.abc import Mapping

from umbra_contracts.base import Model
from umbra_contracts.guild_state import Role
from umbra_discord.payloads.audit import OVERWRITE_TYPES, AuditLogEntry, AuditType
from umbra_discord.permissions import DANGEROUS, Permission
from umbra_recovery.sync.attribution import MEANINGS

_RENAMES = (
    AuditType.GUILD_UPDATE,
    AuditType.CHANNEL_UPDATE,
    AuditType.MEMBER_UPDATE,
    AuditType.ROLE_UPDATE,
)
_KINDS: dict[int, str] = {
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


def action_of(entry: AuditLogEntry, roles: Mapping[str, Role], *, is_wide: bool) -> Action | None:
    """None for what changes no structure. `is_wide`: the target is a role that many hold."""
    action_type, granted = entry.action_type, dangerous_gain(entry)
    kind, count = _KINDS.get(action_type), 1
    handed = {
        role_id: bits
        for role_id in entry.roles_added
        if role_id in roles and (bits := int(roles[role_id].permissions) & int(DANGEROUS))
    }
    if action_type == AuditType.PRUNE:
        count = entry.members_removed
    elif handed:
        is_admin = any(bits & Permission.ADMINISTRATOR for bits in handed.values())
        kind = "admin_grant" if is_admin else "handout"
    elif entry.is_self_change or entry.is_part_of_creation:
        kind = None
    elif entry.roles_removed and not entry.roles_added:
        kind = "role_strip"
    elif granted and kind is None:
        narrow = "admin_grant" if granted & Permission.ADMINISTRATOR else "role_armed"
        kind = "dangerous_grant" if is_wide else narrow
    elif action_type in _RENAMES and not {"name", "nick"}.isdisjoint(entry.facets):
        kind = "rename"
    if not count or not (kind or action_type in MEANINGS):
        return None
    return Action(
        id=entry.id,
        at=entry.at.timestamp(),
        kind=kind or "edit",
        actor_id=entry.actor_id,
        target_id=entry.target_id,
        target_name=entry.target_name,
        count=count,
        granted=granted,
        subject_id=entry.overwrite_id,
        role_ids=tuple(handed),
    )


def dangerous_gain(entry: AuditLogEntry) -> int:
    return entry.permissions_gained & int(DANGEROUS)
