"""Applies a batch of gateway events to the mirrors of its guilds, in one transaction."""

import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Any

from umbra_chassis.clock import moment
from umbra_chassis.database import Transaction
from umbra_chassis.sql import Connection
from umbra_chassis.telemetry import meter
from umbra_discord.feed.event import GatewayEvent
from umbra_recovery.generated import mirror as queries
from umbra_recovery.generated.tables import MirrorsRow
from umbra_recovery.structure.objects import PEOPLE, STRUCTURE, WITH_IMAGES, Objects, decode
from umbra_recovery.sync import actors, journal
from umbra_recovery.sync.events import Changes, kind_of

Observer = Callable[[Transaction, Sequence[Changes]], Awaitable[None]]
"""Sees changes in the transaction that journals them."""

_Events = list[tuple[GatewayEvent, Any]]

_lag = meter.create_histogram(
    "umbra.sync.lag",
    unit="s",
    description="From a gateway event's arrival to the mirror",
    explicit_bucket_boundaries_advisory=[0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60],
)


def apply_events(changes: Changes, events: _Events) -> None:
    for event, data in events:
        changes.at = max(changes.at, moment(event.received_at))
        changes.apply(event.name, data)


def new_to(mirror: MirrorsRow, events: Sequence[GatewayEvent]) -> _Events:
    since = mirror.fetched_at.timestamp()
    until = mirror.paused_at.timestamp() if mirror.paused_at else float("inf")
    return [(event, event.data()) for event in events if since <= event.received_at <= until]


def has_new_images(changes: Changes) -> bool:
    return any(entry.after and entry.kind in WITH_IMAGES for entry in changes.entries)


async def apply_batch(
    tx: Transaction, batch: Mapping[str, Sequence[GatewayEvent]]
) -> list[Changes]:
    """The transaction must hold the guilds' locks."""
    mirrors = await queries.get_mirrors(tx.conn, guild_ids=list(batch))
    events = {mirror.guild_id: new_to(mirror, batch[mirror.guild_id]) for mirror in mirrors}
    objects = await _load_affected(tx.conn, events)
    applied, touches, to_attribute = [], [], []
    for mirror in mirrors:
        if not events[mirror.guild_id]:
            continue
        changes = Changes(mirror.guild_id, objects[mirror.guild_id], mirror.synced_at)
        apply_events(changes, events[mirror.guild_id])
        applied.append(changes)
        audited_at = changes.at if changes.deeds else mirror.audited_at
        if audited_at and changes.at - audited_at < actors.LOOK_BACK:
            to_attribute.append(changes)
        touches.append(
            {"guild_id": mirror.guild_id, "synced_at": changes.at, "audited_at": audited_at}
            | {"has_new_images": has_new_images(changes)}
        )
    if applied:
        await journal.append(tx.conn, [entry for changes in applied for entry in changes.entries])
        await queries.touch_mirrors(tx.conn, touches=touches)
        _lag.record(time.time() - min(each[0].received_at for each in batch.values()))
    for changes in to_attribute:
        await attribute(tx.conn, changes)
    return applied


async def attribute(conn: Connection, changes: Changes) -> None:
    if changes.entries or changes.deeds:
        since = changes.entries[0].at if changes.entries else changes.at
        user_ids = [entry.item_id for entry in changes.entries if entry.kind in PEOPLE]
        await actors.attribute(conn, changes.guild_id, since, changes.at, changes.deeds, user_ids)


async def _load_affected(conn: Connection, batch: Mapping[str, _Events]) -> dict[str, Objects]:
    """Of each guild, only what its events can change. Most name one member and nothing else."""
    objects: dict[str, Objects] = defaultdict(dict)
    people, rows = set(), []
    for guild_id, events in batch.items():
        kinds, deleted_roles = set(), []
        for event, data in events:
            if (kind := kind_of(event.name)) in PEOPLE:
                people.add((guild_id, kind, data["user"]["id"]))
            elif event.name in ("GUILD_ROLE_DELETE", "CHANNEL_DELETE"):
                kinds.update(STRUCTURE)
                deleted_roles += [data["role_id"]] if kind == "role" else []
            elif kind:
                kinds.update((kind, "sight"))
        if kinds:
            objects[guild_id] = await journal.load(conn, guild_id, list(kinds))
        if deleted_roles:
            rows += await queries.list_role_holders(conn, guild_id=guild_id, role_ids=deleted_roles)
    if people:
        guild_ids, sections, user_ids = map(list, zip(*people, strict=True))
        rows += await queries.get_mirror_objects(
            conn, guild_ids=guild_ids, kinds=sections, item_ids=user_ids
        )
    for row in rows:
        objects[row.guild_id][row.kind, row.item_id] = decode(row.kind, row.body)
    return objects
