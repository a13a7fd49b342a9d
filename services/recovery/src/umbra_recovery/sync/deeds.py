"""Reads an audit entry as a deed, which explains a change in the journal."""

from datetime import datetime

from umbra_chassis.clock import moment
from umbra_contracts.base import Model
from umbra_discord.audit_log import OVERWRITE_TYPES, AuditEntry, AuditType, entry_time, roles_in

CREATE_TYPES = {
    "channel": AuditType.CHANNEL_CREATE,
    "role": AuditType.ROLE_CREATE,
    "emoji": AuditType.EMOJI_CREATE,
    "sticker": AuditType.STICKER_CREATE,
    "automod_rule": AuditType.AUTOMOD_RULE_CREATE,
}
"""The types of each kind's update and delete are the next two."""
MEANINGS: dict[int, list[tuple[str, str]]] = {
    **{
        first + n: [(kind, action)]
        for kind, first in CREATE_TYPES.items()
        for n, action in enumerate(("create", "update", "delete"))
    },
    **{action_type: [("channel", "update")] for action_type in OVERWRITE_TYPES},
    AuditType.MEMBER_UPDATE: [("member", "update")],
    AuditType.MEMBER_ROLES: [("member", "update")],
    AuditType.KICK: [("member", "delete")],
    AuditType.PRUNE: [("member", "delete")],
    AuditType.GUILD_UPDATE: [("settings", "update")],
    AuditType.BAN: [("ban", "create"), ("member", "delete")],
    AuditType.UNBAN: [("ban", "delete")],
}
"""By action type, the kinds of change that an entry stands for."""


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


def deed_of(entry: AuditEntry) -> Deed | None:
    action_type = entry["action_type"]
    if action_type not in MEANINGS or not entry.get("user_id"):
        return None
    keys = [change["key"].removesuffix("_hash") for change in entry.get("changes") or ()]
    if action_type in OVERWRITE_TYPES:
        keys = [(entry.get("options") or {}).get("id") or "permission_overwrites"]
    elif action_type == AuditType.MEMBER_ROLES:
        keys = roles_in(entry, "$add", "$remove")
    is_edit = MEANINGS[action_type][0][1] == "update"
    return Deed(
        id=entry["id"],
        at=moment(entry_time(entry)),
        action_type=action_type,
        actor_id=entry["user_id"],
        actor_name=entry.get("username"),
        target_id=entry.get("target_id"),
        facets=tuple({"colors" if key == "color" else key for key in keys}) if is_edit else (),
        reason=(entry.get("reason") or "").replace("\0", "") or None,
    )
