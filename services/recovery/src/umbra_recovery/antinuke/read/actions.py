"""Reads an audit log entry as an action: what the judge weighs, and containment takes back."""

from typing import Any

from umbra_contracts.base import Model
from umbra_contracts.guild_state import ChannelType, Overwrite, OverwriteType
from umbra_discord.payloads.audit import OVERWRITE_TYPES, AuditLogEntry, AuditType
from umbra_discord.permissions import DANGEROUS, Permission, channel_permissions, is_private
from umbra_recovery.antinuke.read.audit_types import KINDS, WEIGHED
from umbra_recovery.antinuke.read.guild_cache import GuildCache
from umbra_recovery.sync.attribution import MEANINGS

_DANGEROUS = int(DANGEROUS)
_VIEW, _USE = (
    int(Permission.VIEW_CHANNEL),
    int(Permission.VIEW_CHANNEL | Permission.SEND_MESSAGES | Permission.CONNECT),
)
_RENAMES = (
    AuditType.GUILD_UPDATE,
    AuditType.CHANNEL_UPDATE,
    AuditType.MEMBER_UPDATE,
    AuditType.ROLE_UPDATE,
)
_SAFEGUARDS = ("verification_level", "explicit_content_filter", "mfa_level", "enabled")
_Details = dict[str, Any]


class Facts(Model, omit_defaults=True):
    """What was known of an action's target and actor at its time. The defaults excuse nothing."""

    age_s: float | None = None
    """Since it was made or, for a member, since they joined."""
    is_own: bool = False
    """The actor had made it."""
    is_bot_made: bool = False
    is_secluded: bool = False
    """A private channel, or a voice channel."""
    is_personal: bool = False
    """A channel with an overwrite for one member, as a ticket has."""
    is_idle: bool = False
    """A channel in which nobody had written for an hour."""
    power: int = 0
    """The dangerous permissions at stake: of a role, a member, or the roles given or taken."""
    holders: int | None = None
    """Of a role, or of the role whose overwrite it is."""
    is_wide: bool = False
    is_stranger: bool = False
    """Not a member, as with a ban from a shared list."""
    is_suspect: bool = False
    is_bot: bool = False
    """Or a bot's own role."""
    lasts_s: float = 0
    """Of a timeout. Of a prune, how long its members had been away."""
    by_bot: bool = False
    by_settled_bot: bool = False
    """One that had been in the guild for a week."""
    guild_size: int = 0


class Action(Model, omit_defaults=True):
    """It is stored, so fields can only be added."""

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
    is_allowed: bool = False
    """The owner had allowed it."""
    facts: Facts = Facts()

    @property
    def gives_power(self) -> bool:
        return bool(self.granted or self.role_ids) or self.kind == "bot_add"


def action_of(entry: AuditLogEntry, cache: GuildCache) -> Action | None:
    """With the facts that the entry itself gives. None for what neither judge nor undo needs."""
    action_type = entry.action_type
    if action_type not in WEIGHED and action_type not in MEANINGS:
        return None
    if action_type in OVERWRITE_TYPES:
        details = _of_overwrite(entry, cache)
    elif action_type in KINDS:
        details = {"kind": KINDS[action_type], **_of_plain(entry, cache)}
    else:
        details = _of_edit(entry, cache)
    if details.get("count") == 0 or not ("kind" in details or action_type in MEANINGS):
        return None
    return Action(
        id=entry.id,
        at=entry.at.timestamp(),
        actor_id=entry.actor_id,
        target_id=entry.target_id,
        target_name=entry.target_name,
        granted=entry.permissions_gained & _DANGEROUS,
        subject_id=entry.overwrite_id,
        kind=details.pop("kind", "edit"),
        **details,
    )


def _of_plain(entry: AuditLogEntry, cache: GuildCache) -> _Details:
    match entry.action_type:
        case AuditType.PRUNE:
            return {
                "count": entry.members_removed,
                "facts": Facts(lasts_s=entry.prune_days * 86_400),
            }
        case AuditType.MESSAGE_BULK_DELETE:
            return {"count": entry.messages_removed or 1}
        case AuditType.ROLE_DELETE:
            return {"facts": Facts(power=entry.permissions_lost & _DANGEROUS)}
        case AuditType.CHANNEL_CREATE | AuditType.CHANNEL_DELETE:
            return {"facts": seclusion(cache.guild_id, entry.channel_type, entry.overwrites)}
    return {}


def seclusion(guild_id: str, channel_type: int | None, overwrites: tuple[Overwrite, ...]) -> Facts:
    return Facts(
        is_secluded=channel_type == ChannelType.VOICE or is_private(guild_id, overwrites),
        is_personal=any(each.type == OverwriteType.MEMBER for each in overwrites),
    )


def _of_edit(entry: AuditLogEntry, cache: GuildCache) -> _Details:
    granted, timeouts = entry.permissions_gained & _DANGEROUS, entry.timeouts
    if power := cache.power_of(entry.roles_added):
        return {
            "kind": "admin_grant" if power & Permission.ADMINISTRATOR else "handout",
            "role_ids": tuple(each for each in entry.roles_added if cache.power_of([each])),
            "facts": Facts(power=power),
        }
    if power := cache.power_of(entry.invite_roles):
        return {"kind": "invite_grant", "facts": Facts(power=power)}
    if entry.is_self_change:
        return {}
    if (power := cache.power_of(entry.roles_removed)) or (
        entry.roles_removed and not entry.roles_added
    ):
        return {"kind": "role_strip", "facts": Facts(power=power)}
    if timeouts and timeouts[1]:
        return {"kind": "timeout", "facts": Facts(lasts_s=(timeouts[1] - entry.at).total_seconds())}
    if granted:
        narrow = "admin_grant" if granted & Permission.ADMINISTRATOR else "role_armed"
        return {"kind": "dangerous_grant" if cache.is_wide(entry.target_id) else narrow}
    if entry.permissions_lost & _USE and cache.is_wide(entry.target_id):
        return {"kind": "channel_lock", "count": max(len(cache.channels), 1)}
    if power := entry.permissions_lost & _DANGEROUS:
        return {"kind": "role_disarmed", "facts": Facts(power=power)}
    if lowered := _safeguards_lowered(entry):
        return {"kind": "safeguard_lowered", "count": lowered}
    if entry.action_type in _RENAMES and not {"name", "nick"}.isdisjoint(entry.facets):
        return {"kind": "rename"}
    return {}


def _safeguards_lowered(entry: AuditLogEntry) -> int:
    if entry.action_type not in (AuditType.GUILD_UPDATE, AuditType.AUTOMOD_RULE_UPDATE):
        return 0
    levels = (entry.values[name] for name in _SAFEGUARDS if name in entry.values)
    lowered = sum(
        isinstance(old, int) and isinstance(new, int) and new < old for old, new in levels
    )
    # A vanity URL that is given up is anyone's to take, so that is a notice by itself.
    has_lost_url = bool(entry.values.get("vanity_url_code", (None, None))[0])
    return lowered + ("COMMUNITY" in entry.features_lost) + 3 * has_lost_url


def _of_overwrite(entry: AuditLogEntry, cache: GuildCache) -> _Details:
    if entry.is_part_of_creation:
        return {}
    is_wide, granted = cache.is_wide(entry.overwrite_id), entry.permissions_gained & _DANGEROUS
    before, after = (_typical_access(entry, cache, side) if is_wide else 0 for side in (0, 1))
    if granted and is_wide:
        return {"kind": "dangerous_grant"}
    if after & ~before & _VIEW:
        # A category takes its channels along, under this one entry.
        children = sum(each.parent_id == entry.target_id for each in cache.channels.values())
        return {"kind": "channel_open", "count": children or 1}
    if granted:
        return {"kind": "overwrite_grant"}
    return {"kind": "channel_lock" if before & ~after else "overwrite_change"}


def _typical_access(entry: AuditLogEntry, cache: GuildCache, side: int) -> int:
    """Of a member with the widely held roles, before (0) or after (1) the overwrite's change."""
    channel = cache.channels.get(entry.target_id or "")
    overwrites = {each.id: each for each in channel.permission_overwrites} if channel else {}
    subject_id = entry.overwrite_id or ""
    known = overwrites.get(subject_id) or Overwrite(id=subject_id, type=OverwriteType.ROLE)
    allow, deny = (
        str(entry.values[name][side] or 0) if name in entry.values else getattr(known, name)
        for name in ("allow", "deny")
    )
    if allow.isdecimal() and deny.isdecimal():
        overwrites[subject_id] = Overwrite(id=subject_id, type=known.type, allow=allow, deny=deny)
    wide = [each for each in overwrites if each != cache.guild_id and cache.is_wide(each)]
    return channel_permissions(cache.guild_id, _USE, overwrites.values(), "", wide) & _USE
