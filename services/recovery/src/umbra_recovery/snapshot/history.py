"""What changed: between two snapshots, and along the journal."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import msgspec

from umbra_chassis.paging import read_cursor
from umbra_contracts.api import snapshots as api
from umbra_contracts.base import Actor, Page
from umbra_contracts.errors import Invalid
from umbra_recovery.context import Context
from umbra_recovery.generated import mirror as queries
from umbra_recovery.restore.fields import field_changes
from umbra_recovery.restore.planning.model import Change
from umbra_recovery.snapshot import store
from umbra_recovery.sync import journal
from umbra_recovery.sync.objects import SIGHT, Objects, flatten
from umbra_recovery.undo.attribution import actors_of, audit_log_since

_MARGIN = timedelta(seconds=5)


def _names(objects: Objects) -> dict[str, str]:
    return {key[1]: item.name for key, item in objects.items() if key[0] in ("role", "channel")}


def _change(key: tuple[str, str], before: Any, after: Any, names: Mapping[str, str]) -> api.Change:
    item = after or before
    name = getattr(item, "name", None) or getattr(item, "nick", None) or key[1]
    about: dict[str, Any] = {"kind": key[0], "item_id": key[1], "name": name}
    if not (before and after):
        return api.Change(action="create" if after else "delete", **about)
    fields = tuple(n for n in item.__struct_fields__ if getattr(before, n) != getattr(after, n))
    change = Change(action="update", before=before, after=after, fields=fields, **about)
    return api.Change(action="update", fields=list(field_changes(change, names)), **about)


class History:
    def __init__(self, context: Context) -> None:
        self._context = context

    async def diff(self, pair: api.SnapshotPair, actor: Actor) -> api.Diff:
        await self._context.access.require(actor, pair.guild_id)
        async with self._context.db.connection() as conn:
            before = flatten((await store.load(conn, pair.guild_id, pair.before_id))[1])
            after = flatten((await store.load(conn, pair.guild_id, pair.after_id))[1])
        sights = before.pop(SIGHT), after.pop(SIGHT)
        unseen = {each for s in sights for each in (*s.unknown_kinds, *s.hidden_channel_ids)}
        names = _names(before | after)
        return api.Diff(
            changes=[
                _change(key, before.get(key), after.get(key), names)
                for key in before | after
                if before.get(key) != after.get(key) and unseen.isdisjoint(key)
            ]
        )

    async def timeline(self, query: api.TimelineQuery, actor: Actor) -> Page[api.TimelineEntry]:
        """Actors come from Discord's audit log, so a page narrowed to one may come out short."""
        guild_id = query.guild_id
        await self._context.access.require(actor, guild_id)
        async with self._context.db.connection() as conn:
            rows = await queries.list_timeline(
                conn,
                guild_id=guild_id,
                below=read_cursor(query.cursor, lambda text: min(int(text), 2**62)),
                since=query.since,
                until=query.until,
                most=query.limit + 1,
            )
            names = _names(await journal.load(conn, guild_id, ("role", "channel")))
        if not rows:
            return Page(items=[])
        entries = [journal.entry_of(row) for row in reversed(rows[: query.limit])]
        since, until = entries[0].at - _MARGIN, entries[-1].at + _MARGIN
        audit_log = await audit_log_since(self._context.rest, guild_id, since, until)
        items = [
            api.TimelineEntry(
                at=e.at,
                actor_id=actor_id,
                **msgspec.structs.asdict(_change((e.kind, e.item_id), e.before, e.after, names)),
            )
            for e, actor_id in zip(entries, actors_of(entries, audit_log), strict=True)
            if query.actor_id in (None, actor_id)
        ]
        cursor = str(rows[-2].sequence) if len(rows) > query.limit else None
        return Page(items=items[::-1], next_cursor=cursor)

    async def activity(self, query: api.ActivityQuery, actor: Actor) -> api.Activity:
        await self._context.access.require(actor, query.guild_id)
        if not (query.since.tzinfo and query.until.tzinfo and query.since < query.until):
            raise Invalid("`since` must come before `until`, both with a time zone.")
        width = (query.until - query.since) / query.buckets
        async with self._context.db.connection() as conn:
            rows = await queries.count_activity(
                conn,
                guild_id=query.guild_id,
                since=query.since,
                until=query.until,
                width_s=max(width.total_seconds(), 1e-6),
            )
        counts = {row.bucket: (row.created, row.updated, row.deleted) for row in rows}
        buckets = []
        for number in range(query.buckets):
            created, updated, deleted = counts.get(number, (0, 0, 0))
            start = query.since + width * number
            buckets.append(
                api.ActivityBucket(start=start, created=created, updated=updated, deleted=deleted)
            )
        return api.Activity(buckets=buckets)
