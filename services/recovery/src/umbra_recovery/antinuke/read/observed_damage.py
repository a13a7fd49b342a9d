"""What the mirror has seen damaged. Each such sighting counts, even without an audit entry."""

from collections.abc import Iterable, Iterator, Sequence

from umbra_chassis.database import Transaction
from umbra_chassis.sql import Connection
from umbra_discord.feed.event import partition_of
from umbra_discord.permissions import DANGEROUS
from umbra_recovery.antinuke.read.actions import Action, Facts, seclusion
from umbra_recovery.generated import incidents as queries
from umbra_recovery.structure.objects import Entry, name_of
from umbra_recovery.structure.ordering import moved_between
from umbra_recovery.sync.attribution import audit_entries_behind
from umbra_recovery.sync.events import Changes

HINT = "hint"
"""Not damage by itself, like a member who is gone. Enough of them make Umbra ask the audit log."""
HINTS_WORTH_ASKING = 3
GAP = "gap"
"""Entries may have been missed since `at`."""
LONGEST_GAP_S = 3600

_DAMAGE = {
    ("channel", "create"): "channel_create",
    ("channel", "delete"): "channel_delete",
    ("role", "create"): "role_create",
    ("role", "delete"): "role_delete",
    ("ban", "create"): "ban",
    ("emoji", "delete"): "emoji_delete",
    ("sticker", "delete"): "emoji_delete",
}


def evidence_key(action: Action) -> tuple[str, str | None]:
    """An audit entry accounts for the sightings that share its key."""
    return action.kind if action.kind in _DAMAGE.values() else "", action.target_id


def gap(since: float) -> Action:
    return Action(id=GAP, at=since, kind=GAP)


async def observe(tx: Transaction, applied: Sequence[Changes]) -> None:
    await note(tx.conn, ((each.guild_id, found) for each in applied for found in sighted_in(each)))


async def note(conn: Connection, found: Iterable[tuple[str, Action]]) -> None:
    if rows := [(guild_id, partition_of(guild_id), action) for guild_id, action in found]:
        await queries.add_sightings(conn, sightings=rows)


def sighted_in(changes: Changes) -> Iterator[Action]:
    if changes.missed_since:
        yield gap(max(changes.missed_since.timestamp(), changes.at.timestamp() - LONGEST_GAP_S))
    entries = [e for e in changes.entries if not (e.is_fallout or e.missed_since)]
    damage = [(entry, found) for entry in entries if (found := _damage(entry))]
    if damage:
        # Most entries come with their change, and the detector has had those.
        causes = audit_entries_behind([entry for entry, _ in damage], changes.audit_entries)
        yield from (
            found for (_, found), cause in zip(damage, causes, strict=True) if cause is None
        )
    for kind in ("role", "channel"):
        if count := _moves(changes, [e for e in entries if e.kind == kind]):
            at = changes.at.timestamp()
            yield Action(id=f"reorder:{kind}:{at}", at=at, kind="reorder", count=count)


def _damage(entry: Entry) -> Action | None:
    if (
        entry.kind == "member"
        and entry.after
        and (not entry.before or entry.before.roles == entry.after.roles)
    ):
        return None
    item, fields, count = entry.before or entry.after, entry.fields, 1
    kind = _DAMAGE.get((entry.kind, entry.action))
    if kind and getattr(item, "managed", False):
        return None
    if "permissions" in fields and (
        int(entry.after.permissions) & ~int(entry.before.permissions) & int(DANGEROUS)
    ):
        is_everyone = entry.item_id == entry.guild_id
        kind, count = ("dangerous_grant", 1) if is_everyone else (HINT, HINTS_WORTH_ASKING)
    elif "name" in fields and entry.kind in ("role", "channel"):
        kind = "rename"
    elif entry.kind == "member" or "permission_overwrites" in fields:
        kind = HINT
    if kind is None:
        return None
    at, facts = entry.at.timestamp(), Facts()
    if entry.kind == "channel":
        facts = seclusion(entry.guild_id, item.type, item.permission_overwrites)
    elif kind == "role_delete":
        facts = Facts(power=int(item.permissions) & int(DANGEROUS))
    return Action(
        id=f"{kind}:{entry.item_id}:{at}",
        at=at,
        kind=kind,
        target_id=entry.item_id,
        target_name=name_of(item),
        count=count,
        facts=facts,
    )


def _moves(changes: Changes, entries: list[Entry]) -> int:
    """Dragging one channel renumbers all below it, and still counts as one."""
    edits = [entry for entry in entries if {"position", "parent_id"} & set(entry.fields)]
    if not edits:
        return 0
    kind = edits[0].kind
    after = {i: item for (k, i), item in changes.objects.items() if k == kind and item}
    before = after | {entry.item_id: entry.before for entry in reversed(edits)}
    # A channel also loses its category when that is deleted.
    refiled = {e.item_id for e in edits if "parent_id" in e.fields and e.after.parent_id}
    return len(moved_between(before, after)) + len(refiled)
