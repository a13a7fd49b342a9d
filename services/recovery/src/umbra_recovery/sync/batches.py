"""Applies a batch of gateway events to the mirrors of its guilds, in one transaction."""

import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Mapping, Sequence

from msgspec.structs import replace

from umbra_chassis.clock import moment
from umbra_chassis.database import Transaction
from umbra_chassis.sql import Connection
from umbra_chassis.telemetry import meter
from umbra_discord.feed.event import GatewayEvent
from umbra_recovery.generated import mirror as queries
from umbra_recovery.generated.tables import MirrorObjectsRow, MirrorsRow
from umbra_recovery.structure.objects import PEOPLE, STRUCTURE, WITH_IMAGES, Objects, decode
from umbra_recovery.sync import actors, journal, rechecks
from umbra_recovery.sync.events import REFERRED_TO, Changes, Update, updates_in

Observer = Callable[[Transaction, Sequence[Changes]], Awaitable[None]]
"""Sees changes in the transaction that journals them."""

_lag = meter.create_histogram(
    "umbra.sync.lag",
    unit="s",
    description="From a gateway event's arrival to the mirror",
    explicit_bucket_boundaries_advisory=[0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60],
)


def apply_updates(changes: Changes, updates: Sequence[Update]) -> None:
    for update in updates:
        changes.at = max(changes.at, moment(update.received_at))
        changes.apply(update)


def new_to(mirror: MirrorsRow, events: Sequence[GatewayEvent]) -> list[Update]:
    since = mirror.fetched_at.timestamp()
    until = mirror.paused_at.timestamp() if mirror.paused_at else float("inf")
    return list(updates_in(event for event in events if since <= event.received_at <= until))


def has_new_images(changes: Changes) -> bool:
    return any(entry.after and entry.kind in WITH_IMAGES for entry in changes.entries)


async def apply_batch(
    tx: Transaction, batch: Mapping[str, Sequence[GatewayEvent]]
) -> list[Changes]:
    """The transaction must hold the guilds' locks."""
    mirrors = await queries.get_mirrors(tx.conn, guild_ids=list(batch))
    updates = {mirror.guild_id: new_to(mirror, batch[mirror.guild_id]) for mirror in mirrors}
    objects = await _load_affected(tx.conn, updates)
    applied, touches, to_attribute = [], [], []
    for mirror in mirrors:
        changes = Changes(mirror.guild_id, objects[mirror.guild_id], mirror.synced_at)
        changes.other_holders = await _holders(tx.conn, mirror.guild_id, updates[mirror.guild_id])
        apply_updates(changes, updates[mirror.guild_id])
        applied.append(changes)
        audited_at = changes.at if changes.audit_entries else mirror.audited_at
        if audited_at and changes.at - audited_at < actors.LOOK_BACK:
            to_attribute.append(changes)
        touches.append(
            {"guild_id": mirror.guild_id, "synced_at": changes.at, "audited_at": audited_at}
            | {"has_new_images": has_new_images(changes)}
            | {"heard_at": moment(batch[mirror.guild_id][-1].received_at)}
        )
    if applied:
        await journal.append(tx.conn, [entry for changes in applied for entry in changes.entries])
        await queries.touch_mirrors(tx.conn, touches=touches)
        _lag.record(time.time() - min(each[0].received_at for each in batch.values()))
    for changes in applied:
        await rechecks.add_outdated(tx.conn, changes.guild_id, changes.outdated, changes.at)
    for changes in to_attribute:
        await attribute(tx.conn, changes)
    return applied


async def attribute(conn: Connection, changes: Changes) -> None:
    if changes.entries or changes.audit_entries:
        since = changes.entries[0].at if changes.entries else changes.at
        user_ids = [entry.item_id for entry in changes.entries if entry.kind in PEOPLE]
        await actors.attribute(
            conn, changes.guild_id, since, changes.at, changes.audit_entries, user_ids
        )


async def _holders(
    conn: Connection, guild_id: str, updates: Sequence[Update]
) -> dict[str, list[str]]:
    """By each role that is deleted."""
    found = {}
    for role_id in {u.item_id for u in updates if (u.effect, u.kind) == ("remove", "role")}:
        holders = await queries.list_role_holders(conn, guild_id=guild_id, role_id=role_id)
        found[role_id] = (holders or "").split()
    return found


async def _load_affected(conn: Connection, batch: Mapping[str, list[Update]]) -> dict[str, Objects]:
    """Of each guild, only what its events can change. Most name one member and nothing else."""
    objects: dict[str, Objects] = defaultdict(dict)
    people = set()
    for guild_id, updates in batch.items():
        kinds = set()
        for update in updates:
            if update.kind in PEOPLE:
                people.add((guild_id, update.kind, update.item_id))
            elif update.effect == "remove" and update.kind in REFERRED_TO:
                kinds.update(STRUCTURE)
            elif update.kind:
                kinds.update((update.kind, "sight"))
        if kinds:
            objects[guild_id] = await journal.load(conn, guild_id, list(kinds))
    for row in await _get(conn, people):
        objects[row.guild_id][row.kind, row.item_id] = decode(row.kind, row.body)
    await _drop_deleted_roles(conn, batch, objects)
    return objects


async def _drop_deleted_roles(
    conn: Connection, batch: Mapping[str, list[Update]], objects: dict[str, Objects]
) -> None:
    """A stored member may still name one, and their next event must not seem to take it away."""
    losses: dict[tuple[str, str], set[str]] = defaultdict(set)
    for guild_id, updates in batch.items():
        for _, _, kind, user_id, member in updates:
            stored = objects[guild_id].get((kind, user_id)) if kind == "member" else None
            if stored and (lost := set(stored.roles).difference(member.roles if member else ())):
                losses[guild_id, user_id] |= lost
    asked = {(guild_id, "role", each) for (guild_id, _), lost in losses.items() for each in lost}
    existing = {row.item_id for row in await _get(conn, asked)}
    for (guild_id, user_id), lost in losses.items():
        if deleted := lost - existing:
            stored = objects[guild_id]["member", user_id]
            roles = tuple(each for each in stored.roles if each not in deleted)
            objects[guild_id]["member", user_id] = replace(stored, roles=roles)


async def _get(conn: Connection, keys: set[tuple[str, str, str]]) -> list[MirrorObjectsRow]:
    if not keys:
        return []
    guild_ids, kinds, item_ids = map(list, zip(*keys, strict=True))
    return await queries.get_mirror_objects(
        conn, guild_ids=guild_ids, kinds=kinds, item_ids=item_ids
    )
