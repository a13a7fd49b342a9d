"""Mends an undo's target from the audit log, where lost events left the journal without an edit.

If a moderator's edit and then a suspect's reach the journal as one change, taking that back would
take both. The log still has each with its values. Nothing here does any I/O.
"""

from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

import msgspec
from msgspec.structs import replace

from umbra_contracts.guild_state import GuildState, Member, Overwrite
from umbra_discord.payloads import AuditLogEntry, AuditType
from umbra_discord.payloads.audit import OVERWRITE_TYPES
from umbra_recovery.structure.fields import merged_bits
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.kinds.channel import sorted_overwrites
from umbra_recovery.structure.objects import objects_of
from umbra_recovery.sync.attribution import meanings_of


def with_honest_edits(
    target: GuildState,
    current: GuildState,
    log: Sequence[AuditLogEntry],
    suspect_ids: Collection[str],
    bot_id: str,
) -> GuildState:
    """`log` runs oldest first. Only objects that the undo would change are looked at."""
    theirs = [entry for entry in log if entry.actor_id in suspect_ids]
    honest = [entry for entry in log if entry.actor_id not in (*suspect_ids, bot_id, None)]
    touched = {entry.target_id for entry in theirs}
    mended: dict[str, dict[str, Any]] = {}
    for entry in (*reversed(theirs), *honest):
        is_honest = entry.actor_id not in suspect_ids
        for kind, action in meanings_of(entry):
            item_id = kind if KINDS[kind].is_single else entry.target_id or ""
            wanted = objects_of(target, kind).get(item_id)
            if action != "update" or wanted is None:
                continue
            is_in_play = entry.target_id in touched or not touched.isdisjoint(entry.facets)
            if is_in_play or wanted != objects_of(current, kind).get(item_id):
                item = mended.setdefault(kind, {}).get(item_id, wanted)
                mended[kind][item_id] = (
                    _redone(item, entry) if is_honest else _unflipped(item, entry)
                )
    parts: dict[str, Any] = {
        KINDS[kind].section: items[kind]
        if KINDS[kind].is_single
        else objects_of(target, kind) | items
        for kind, items in mended.items()
    }
    return replace(target, **parts)


def as_when_deleted(
    target: GuildState,
    unseen_ids: Collection[str],
    log: Sequence[AuditLogEntry],
    suspect_ids: Collection[str],
) -> GuildState:
    """What was deleted in a gap may also have been edited in it, so the mirror's copy is too old.

    The entry of a deletion has the permissions as they were then. They count wherever no suspect
    had changed them.
    """
    theirs = [entry for entry in log if entry.actor_id in suspect_ids]
    roles, channels = dict(target.roles), dict(target.channels)
    gone = {each.target_id for each in theirs if each.action_type == AuditType.ROLE_DELETE}
    edited = {each.target_id for each in theirs if each.action_type == AuditType.ROLE_UPDATE}
    for entry in (each for each in theirs if each.target_id in unseen_ids):
        role, channel = roles.get(entry.target_id or ""), channels.get(entry.target_id or "")
        if entry.action_type == AuditType.ROLE_DELETE and role and role.id not in edited:
            roles[role.id] = replace(
                role, permissions=str(entry.permissions_lost or role.permissions)
            )
        elif entry.action_type == AuditType.CHANNEL_DELETE and channel and entry.lists_overwrites:
            places = (channel.id, channel.parent_id)
            in_play = gone | {
                each.overwrite_id
                for each in theirs
                if each.target_id in (*places, each.overwrite_id)
            }
            overwrites = [each for each in channel.permission_overwrites if each.id in in_play]
            overwrites += [each for each in entry.overwrites if each.id not in in_play]
            channels[channel.id] = replace(
                channel, permission_overwrites=sorted_overwrites(overwrites)
            )
    return replace(target, roles=roles, channels=channels)


def _redone(item: Any, entry: AuditLogEntry) -> Any:
    if isinstance(item, Member) and entry.action_type == AuditType.MEMBER_ROLES:
        roles = {*item.roles, *entry.roles_added}.difference(entry.roles_removed)
        return replace(item, roles=tuple(sorted(roles)))
    if entry.action_type in OVERWRITE_TYPES:
        return _with_overwrite(item, entry)
    for name, (old, new) in entry.values.items():
        if name == "permissions":
            item = replace(item, permissions=_flipped(item.permissions, old, new))
        elif name in item.__struct_fields__ and name not in ("id", "position", "owner_id"):
            with suppress(msgspec.ValidationError):
                item = msgspec.convert(msgspec.to_builtins(item) | {name: new}, type(item))
    return item


def _unflipped(item: Any, entry: AuditLogEntry) -> Any:
    """Takes back a suspect's permission bits, even where someone else's edit hid the change."""
    if entry.action_type == AuditType.ROLE_UPDATE and "permissions" in entry.values:
        old, new = entry.values["permissions"]
        return replace(item, permissions=_flipped(item.permissions, new, old))
    return item


def _with_overwrite(channel: Any, entry: AuditLogEntry) -> Any:
    others = {each.id: each for each in channel.permission_overwrites}
    if entry.overwrite_id is None or (entry.is_part_of_creation and entry.overwrite_id in others):
        return channel
    overwrite = others.pop(entry.overwrite_id, None)
    if entry.action_type == AuditType.OVERWRITE_CREATE:
        kind = entry.values.get("type", (None, None))[1]
        overwrite = Overwrite(id=entry.overwrite_id, type=kind) if kind in (0, 1) else overwrite
    if overwrite and entry.action_type != AuditType.OVERWRITE_DELETE:
        sides = {name: entry.values[name] for name in ("allow", "deny") if name in entry.values}
        bits: dict[str, Any] = {n: _flipped(getattr(overwrite, n), *sides[n]) for n in sides}
        others[overwrite.id] = replace(overwrite, **bits)
    return replace(channel, permission_overwrites=sorted_overwrites(others.values()))


def _flipped(held: str, old: object, new: object) -> str:
    """Applies to `held` the change of bits from `old` to `new`."""
    if not all(str(each or 0).isdecimal() for each in (old, new)):
        return held
    return str(merged_bits(int(str(old or 0)), int(str(new or 0)), int(held)))
