"""What changed: between two snapshots, and along the journal."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from umbra_chassis.paging import page_of, read_cursor
from umbra_contracts.api import snapshots as api
from umbra_contracts.base import Actor, Page
from umbra_contracts.errors import Invalid, Unavailable
from umbra_recovery.context import Context
from umbra_recovery.generated import journal as queries
from umbra_recovery.generated.tables import JournalRow
from umbra_recovery.snapshot import store
from umbra_recovery.structure.fields import Change, field_changes, names_in
from umbra_recovery.structure.objects import Entry, flatten, name_of
from umbra_recovery.sync import actors, journal
from umbra_recovery.sync.attribution import facets_of
from umbra_recovery.sync.events import Changes

_AUDIT_PAGES = 3


def _change(entry: Entry, names: Mapping[str, str]) -> dict[str, Any]:
    about: dict[str, Any] = {"kind": entry.kind, "item_id": entry.item_id, "action": entry.action}
    about["name"] = name_of(entry.after or entry.before) or names.get("settings", "")
    fields = tuple(name for name in entry.fields if name not in ("username", "joined_at"))
    change = Change(before=entry.before, after=entry.after, fields=fields, **about)
    return about | {"fields": list(field_changes(change, names)) if fields else []}


class History:
    def __init__(self, context: Context) -> None:
        self._context = context

    async def diff(self, pair: api.SnapshotPair, actor: Actor) -> api.Diff:
        await self._context.access.require(actor, pair.guild_id)
        async with self._context.db.connection() as conn:
            _, before = await store.load(conn, pair.guild_id, pair.before_id)
            snapshot, after = await store.load(conn, pair.guild_id, pair.after_id)
        changes = Changes(pair.guild_id, flatten(before), snapshot.created_at)
        changes.note_differences(flatten(after), snapshot.created_at)
        shown = [e for e in changes.entries if not e.is_fallout and e.kind != "sight"]
        names = names_in(before, after) | {"settings": after.settings.name}
        return api.Diff(changes=[api.Change(**_change(entry, names)) for entry in shown])

    async def timeline(self, query: api.TimelineQuery, actor: Actor) -> Page[api.TimelineEntry]:
        context, guild_id = self._context, query.guild_id
        await context.access.require(actor, guild_id)
        rows = await self._page(query)
        unexplained = [r for r in rows if not r.actor_id and facets_of(journal.entry_of(r))]
        if unexplained:
            since = min(row.missed_since or row.at for row in unexplained)
            # The timeline is worth reading without its actors too.
            with suppress(Unavailable):
                await actors.ask(context, guild_id, since, unexplained[0].at, _AUDIT_PAGES)
                rows = await self._page(query)
        async with context.db.connection() as conn:
            named = await journal.load(conn, guild_id, ("role", "channel", "settings"))
        entries = {row.sequence: journal.entry_of(row) for row in rows}
        names = {e.item_id: name_of(e.before or e.after) for e in entries.values()}
        names |= {item_id: item.name for (_, item_id), item in named.items()}
        return page_of(
            rows,
            query.limit,
            item=lambda row: api.TimelineEntry(
                at=row.at,
                actor_id=row.actor_id,
                actor_name=row.actor_name,
                **_change(entries[row.sequence], names),
            ),
            cursor=lambda row: row.sequence,
        )

    async def _page(self, query: api.TimelineQuery) -> list[JournalRow]:
        async with self._context.db.connection() as conn:
            return await queries.list_timeline(
                conn,
                guild_id=query.guild_id,
                below=read_cursor(query.cursor, lambda text: min(int(text), 2**62)),
                since=query.since,
                until=query.until,
                actor_id=query.actor_id,
                most=query.limit + 1,
            )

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
