"""An entry of the audit log, read here for every part of Umbra."""

from collections.abc import Mapping
from datetime import UTC, datetime
from enum import IntEnum
from typing import Any

import msgspec

from umbra_contracts.base import Model
from umbra_contracts.guild_state import Overwrite
from umbra_discord.payloads.invite import invite_id, is_permanent
from umbra_discord.payloads.lenient import (
    Convert,
    PartlyRead,
    Reader,
    count,
    digits,
    each,
    fields_of,
    note_unreadable,
    snowflake,
    snowflakes,
)
from umbra_discord.payloads.people import AwareTime
from umbra_discord.payloads.structure import read_overwrites
from umbra_discord.snowflakes import created_at_ms

_WITH_CREATION_MS = 1000
TIMEOUT = "communication_disabled_until"


class AuditType(IntEnum):
    """The values of an entry's `action_type` that Umbra acts on."""

    GUILD_UPDATE = 1
    CHANNEL_CREATE, CHANNEL_UPDATE, CHANNEL_DELETE = 10, 11, 12
    OVERWRITE_CREATE, OVERWRITE_UPDATE, OVERWRITE_DELETE = 13, 14, 15
    KICK, PRUNE, BAN, UNBAN = 20, 21, 22, 23
    MEMBER_UPDATE, MEMBER_ROLES, BOT_ADD = 24, 25, 28
    ROLE_CREATE, ROLE_UPDATE, ROLE_DELETE = 30, 31, 32
    INVITE_CREATE, INVITE_DELETE = 40, 42
    WEBHOOK_CREATE, WEBHOOK_UPDATE, WEBHOOK_DELETE = 50, 51, 52
    MESSAGE_BULK_DELETE = 73
    INTEGRATION_DELETE = 82
    THREAD_CREATE, THREAD_DELETE = 110, 112
    EMOJI_CREATE, EMOJI_UPDATE, EMOJI_DELETE = 60, 61, 62
    STICKER_CREATE, STICKER_UPDATE, STICKER_DELETE = 90, 91, 92
    EVENT_CREATE, EVENT_UPDATE, EVENT_DELETE = 100, 101, 102
    SOUND_CREATE, SOUND_UPDATE, SOUND_DELETE = 130, 131, 132
    PROMPT_CREATE, PROMPT_UPDATE, PROMPT_DELETE = 163, 164, 165
    ONBOARDING_CREATE, ONBOARDING_UPDATE = 166, 167
    AUTOMOD_RULE_CREATE, AUTOMOD_RULE_UPDATE, AUTOMOD_RULE_DELETE = 140, 141, 142


OVERWRITE_TYPES = (
    AuditType.OVERWRITE_CREATE,
    AuditType.OVERWRITE_UPDATE,
    AuditType.OVERWRITE_DELETE,
)
_CHANNEL_SIDES: dict[int, str] = {AuditType.CHANNEL_CREATE: "new", AuditType.CHANNEL_DELETE: "old"}
_INVITE_SIDES: dict[int, str] = {AuditType.INVITE_CREATE: "new", AuditType.INVITE_DELETE: "old"}
_EDITS = {each for each in AuditType if each.name.endswith("_UPDATE")}


Scalar = str | int | bool | None


class AuditLogEntry(Model, omit_defaults=True):
    """It is also stored, so fields can only be added."""

    id: str
    at: datetime
    action_type: int
    actor_id: str | None = None
    """See `audit_log.with_true_actors` for the entries where Discord gets this wrong."""
    actor_name: str | None = None
    target_id: str | None = None
    """For an invite, which Discord names only by its code, `invite_id` of that."""
    facets: tuple[str, ...] = ()
    """What an edit touched: fields by name, and roles or overwrites by id."""
    reason: str | None = None
    values: dict[str, tuple[Scalar, Scalar]] = {}
    """Of an edit's plain fields, before and after."""
    target_name: str | None = None
    """As it was before, or else as it became."""
    channel_type: int | None = None
    roles_added: tuple[str, ...] = ()
    roles_removed: tuple[str, ...] = ()
    permissions_gained: int = 0
    """By a role, or by an overwrite's allows."""
    overwrite_id: str | None = None
    members_removed: int = 0
    prune_days: int = 0
    messages_removed: int = 0
    permissions_lost: int = 0
    """By a role that is edited or deleted."""
    overwrites: tuple[Overwrite, ...] = ()
    """Of a channel that is made or deleted."""
    features_lost: tuple[str, ...] = ()
    invite_roles: tuple[str, ...] = ()
    """What a new invite gives to whoever uses it."""
    integration_type: str | None = None
    """Set when Twitch, YouTube or the like did it, whoever `actor_id` names."""
    lists_overwrites: bool = False
    """`overwrites` holds all that the channel had, and so may truly be empty."""
    is_permanent_invite: bool = False

    @property
    def is_self_change(self) -> bool:
        """Onboarding and linked roles also log the member as the actor."""
        of_member = self.action_type in (AuditType.MEMBER_UPDATE, AuditType.MEMBER_ROLES)
        return of_member and self.actor_id == self.target_id

    @property
    def timeouts(self) -> tuple[datetime | None, datetime | None] | None:
        """When the member's timeout was to end, and when it is now. None if that is unchanged."""
        if self.action_type != AuditType.MEMBER_UPDATE or TIMEOUT not in self.values:
            return None
        try:
            return msgspec.convert(self.values[TIMEOUT], tuple[AwareTime | None, AwareTime | None])
        except msgspec.ValidationError:
            return None

    @property
    def is_part_of_creation(self) -> bool:
        """Discord may log each overwrite of a new channel as if it had been added afterwards."""
        if self.action_type != AuditType.OVERWRITE_CREATE or self.target_id is None:
            return False
        return abs(created_at_ms(self.id) - created_at_ms(self.target_id)) < _WITH_CREATION_MS


class _Head(Model):
    id: str
    action_type: int
    user_id: str | None = None
    target_id: str | None = None
    reason: str | None = None
    changes: tuple[Any, ...] = ()
    options: dict[str, Any] = {}


_read_head = Reader("audit entry", _Head)
_role_ids = each(lambda role: snowflake(fields_of(role).get("id")))


def time_of(entry_id: str) -> float:
    # An id's time is rounded down. Rounding up keeps it after whatever came before the action.
    return (created_at_ms(entry_id) + 1) / 1000


def read_audit_entry(raw: object, names: Mapping[str, str] | None = None) -> AuditLogEntry | None:
    """`names` are those of the users, which come beside a page of the log."""
    if (head := _read_head(raw)) is None:
        return None
    kind, options = head.action_type, head.options
    # A change's key may be null.
    changes = {c["key"]: c for c in map(fields_of, head.changes) if isinstance(c.get("key"), str)}

    def read(value: object, convert: Convert, default: Any = None) -> Any:
        try:
            return default if value is None else convert(value)
        except (ValueError, TypeError) as error:
            note_unreadable("audit entry", "changes", head.id)
            return getattr(error, "value", default)

    def side(key: str, which: str, convert: Convert, default: Any = None) -> Any:
        return read(changes.get(key, {}).get(f"{which}_value"), convert, default)

    is_overwrite, gained = kind in OVERWRITE_TYPES, 0
    added, removed = (side(key, "new", _role_ids, ()) for key in ("$add", "$remove"))
    overwrite_id = read(options.get("id"), snowflake) if is_overwrite else None
    if is_overwrite or kind == AuditType.ROLE_UPDATE:
        key = "allow" if is_overwrite else "permissions"
        gained = int(side(key, "new", digits, 0)) & ~int(side(key, "old", digits, 0))
    if is_overwrite:
        facets = [overwrite_id or "permission_overwrites"]
    elif kind == AuditType.MEMBER_ROLES:
        facets = [*added, *removed]
    else:
        facets = [_field_of(key) for key in changes if kind in _EDITS]
    lost, end = 0, _CHANNEL_SIDES.get(kind)
    if kind in (AuditType.ROLE_UPDATE, AuditType.ROLE_DELETE):
        lost = int(side("permissions", "old", digits, 0)) & ~int(
            side("permissions", "new", digits, 0)
        )
    overwrites = side("permission_overwrites", end, read_overwrites, ()) if end else ()
    listed = changes.get("permission_overwrites", {}).get(f"{end}_value")
    had, has = (side("features", which, each(_text), ()) for which in ("old", "new"))
    code = side("code", _INVITE_SIDES[kind], _text) if kind in _INVITE_SIDES else None
    terms = {key: change.get("new_value") for key, change in changes.items()} if code else {}
    return AuditLogEntry(
        id=head.id,
        at=datetime.fromtimestamp(time_of(head.id), UTC),
        action_type=kind,
        actor_id=head.user_id,
        actor_name=(names or {}).get(head.user_id or ""),
        target_id=invite_id(code) if code else head.target_id,
        facets=tuple(dict.fromkeys(facets)),
        reason=head.reason or None,
        values=_values(changes) if kind in _EDITS or is_overwrite else {},
        target_name=side("name", "old", _text) or side("name", "new", _text),
        channel_type=side("type", end, count) if end else None,
        roles_added=added,
        roles_removed=removed,
        permissions_gained=gained,
        overwrite_id=overwrite_id,
        members_removed=read(options.get("members_removed"), count, 0),
        prune_days=read(options.get("delete_member_days"), count, 0),
        messages_removed=read(options.get("count"), count, 0)
        if kind == AuditType.MESSAGE_BULK_DELETE
        else 0,
        permissions_lost=lost,
        overwrites=overwrites,
        lists_overwrites=isinstance(listed, list) and len(listed) == len(overwrites),
        features_lost=tuple(name for name in had if name not in has),
        invite_roles=side("role_ids", "new", snowflakes, ()),
        integration_type=read(options.get("integration_type"), _integration_type),
        is_permanent_invite=is_permanent(terms),
    )


def _values(changes: Mapping[str, dict[str, Any]]) -> dict[str, tuple[Scalar, Scalar]]:
    sides = {key: (each.get("old_value"), each.get("new_value")) for key, each in changes.items()}
    return {
        _field_of(key): pair
        for key, pair in sides.items()
        if all(each is None or type(each) in (str, int, bool) for each in pair)
    }


def _field_of(key: str) -> str:
    return "colors" if key == "color" else key.removesuffix("_hash")


def _integration_type(value: object) -> str:
    """One that cannot be read still shows that an integration acted."""
    if not isinstance(value, str):
        raise PartlyRead("unknown")
    return value


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError
    return value
