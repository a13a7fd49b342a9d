"""Applies gateway events to a guild's objects, and notes each change."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any, Literal, NamedTuple

from msgspec.structs import replace

from umbra_contracts.guild_state import Channel
from umbra_discord import events
from umbra_discord.feed.event import GatewayEvent
from umbra_discord.payloads import AuditLogEntry
from umbra_discord.payloads.structure import is_hidden
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.kinds.kind import Kind
from umbra_recovery.structure.objects import (
    HOLDERS,
    PEOPLE,
    VISIBILITY,
    Entry,
    Holders,
    Objects,
    differing_fields,
    with_last_known,
)
from umbra_recovery.structure.references import Follow
from umbra_recovery.sync.attribution import KEPT_TYPES, meanings_of

Effect = Literal["put", "remove", "list", "audit", "outdated", "unreadable"]
REFERRED_TO = ("role", "channel")
"""Discord drops the references to one of these without announcing them all."""


class Update(NamedTuple):
    """What a gateway event says."""

    received_at: float
    effect: Effect
    kind: str = ""
    item_id: str = ""
    payload: Any = None


_Reader = tuple[events.EventType[Any], Effect, Kind[Any]]


def _readers() -> dict[str, list[_Reader]]:
    """By the name of an event. One may tell of several kinds."""
    found: dict[str, list[_Reader]] = defaultdict(list)
    for kind in KINDS.values():
        effects: dict[Effect, Iterable[events.EventType[Any]]] = {
            "put": kind.changed_by,
            "remove": kind.removed_by,
            "list": kind.listed_by,
            "outdated": kind.outdated_by,
        }
        for effect, types in effects.items():
            for event_type in types:
                found[event_type.name].append((event_type, effect, kind))
    return dict(found)


_READERS = _readers()


def updates_in(batch: Iterable[GatewayEvent]) -> Iterator[Update]:
    for event in batch:
        at = event.received_at
        if readers := _READERS.get(event.name):
            payload = readers[0][0].read(event)
            for _, effect, kind in readers:
                if effect == "outdated":
                    yield Update(at, effect, payload=kind.name)
                elif payload is None:
                    yield Update(at, "unreadable", kind.name)
                elif effect == "list":
                    yield Update(at, effect, kind.name, "", payload)
                elif isinstance(payload, str):
                    yield Update(at, "remove", kind.name, payload)
                elif (item := kind.from_event(payload)) is not None:
                    yield Update(at, effect, kind.name, getattr(item, "id", kind.name), item)
        elif (entry := events.AUDIT_ENTRY.read(event)) and entry.action_type in KEPT_TYPES:
            yield Update(at, "audit", payload=entry)
            for name, action in meanings_of(entry):
                if KINDS[name].is_outdated_by_audit and action == "delete" and entry.target_id:
                    yield Update(at, "remove", name, entry.target_id)
                elif KINDS[name].is_outdated_by_audit:
                    yield Update(at, "outdated", payload=name)
        elif guild := events.GUILD_CREATE.read(event):
            for channel in filter(is_hidden, (guild.channels or {}).values()):
                yield Update(at, "put", "channel", channel.id, channel)


def followed(kind: str, item: Any, follow: Follow) -> Any:
    """None if it has gone with its channel."""
    pruned = KINDS[kind].follow(item, follow)
    return None if pruned != item and KINDS[kind].is_orphan(pruned) else pruned


def _is_nobodys(kind: Kind[Any], before: Any, after: Any, at: datetime) -> bool:
    if before is None or after is None:
        # Nobody makes or deletes what a guild has one of. It only comes into view, or leaves it.
        return kind.is_single or (before is not None and kind.is_lapse(before, None, at))
    return (
        kind.is_side_effect(before, after)
        or kind.is_lapse(before, after, at)
        or (not kind.is_people and not differing_fields(before, after))
    )


class Changes:
    def __init__(self, guild_id: str, objects: Objects, at: datetime) -> None:
        self.guild_id = guild_id
        self.objects = objects
        self.at = at
        self.entries: list[Entry] = []
        self.audit_entries: list[AuditLogEntry] = []
        self.missed_since: datetime | None = None
        """Set when things have happened that no event told of."""
        self.other_holders: dict[str, list[str]] = {}
        """By role, its holders as they are stored, for when `objects` lacks most members."""
        self.needs_fetch = False
        """An event could not be read, so only a fetch can tell what it changed."""
        self.outdated: set[str] = set()
        """The kinds that are known to have changed, but not how."""

    def put(
        self,
        key: tuple[str, str],
        item: Any,
        *,
        is_fallout: bool = False,
        missed_since: datetime | None = None,
    ) -> None:
        if (before := self.objects.get(key)) == item:
            return
        if (kind := KINDS.get(key[0])) and not is_fallout:
            is_fallout = _is_nobodys(kind, before, item, self.at)
        self.objects[key] = item
        self._note(key, before, item, is_fallout, missed_since)

    def reconcile(self, fetched: Objects, since: datetime) -> None:
        """Notes whatever else differs from a whole guild as fetched."""
        unseen, incomplete = self._unseen(fetched), fetched[VISIBILITY].incomplete_kinds
        gone = [key for key, item in self.objects.items() if item and fetched.get(key) is None]
        for key in gone:
            if key[0] in incomplete:
                fetched = fetched | {key: self.objects[key]}
            elif key[0] in REFERRED_TO and unseen.isdisjoint(key):
                self._remove(*key, missed_since=since)
                self.missed_since = since
        self.note_differences(fetched, since)

    def note_differences(self, other: Objects, since: datetime) -> None:
        unseen = self._unseen(other)
        for key in self.objects | other:
            if self.objects.get(key) != (item := other.get(key)):
                self.put(key, item, is_fallout=not unseen.isdisjoint(key), missed_since=since)
                self.missed_since = since

    def recall_deleted(self, updates: Iterable[Update]) -> None:
        """A channel deleted during the first fetch is known only from the event that says so."""
        for _, effect, kind, item_id, item in updates:
            if effect == "remove" and isinstance(item, Channel) and not is_hidden(item):
                self.objects.setdefault((kind, item_id), item)

    def apply(self, update: Update) -> None:
        _, effect, kind, item_id, payload = update
        if effect == "put":
            self._put_announced(kind, item_id, payload)
        elif effect == "remove":
            self._remove(kind, item_id)
        elif effect == "list":
            self.needs_fetch |= not payload.is_whole
            for key in [key for key in self.objects if key[0] == kind and payload.is_whole]:
                if key[1] not in payload:
                    self.put(key, None)
            for each in payload.values():
                self._put_announced(kind, each.id, each)
        elif effect == "audit":
            self.audit_entries.append(payload)
        elif effect == "outdated":
            self.outdated.add(payload)
        else:
            self.needs_fetch = True

    def _note(
        self,
        key: tuple[str, str],
        before: Any,
        after: Any,
        is_fallout: bool,
        missed_since: datetime | None,
    ) -> None:
        self.entries.append(
            Entry(
                guild_id=self.guild_id,
                at=self.at,
                kind=key[0],
                item_id=key[1],
                before=before,
                after=after,
                is_fallout=is_fallout,
                missed_since=missed_since,
            )
        )

    def _unseen(self, other: Objects) -> set[str]:
        sides = (self.objects[VISIBILITY], other[VISIBILITY])
        return {each for side in sides for each in (*side.unknown_kinds, *side.hidden_channel_ids)}

    def _put_announced(self, kind: str, item_id: str, item: Any) -> None:
        if isinstance(item, Channel):
            self._set_hidden(item_id, is_hidden(item))
            if is_hidden(item):
                # Its placeholder is never kept as the real thing.
                self.put((kind, item_id), None, is_fallout=True)
                return
        known = self.objects.get((kind, item_id))
        mended = with_last_known(known, item)
        self.needs_fetch |= mended is not item and kind not in PEOPLE
        self.put((kind, item_id), KINDS[kind].merged(known, mended) if known else item)

    def _set_hidden(self, channel_id: str, is_out_of_sight: bool) -> None:
        visibility = self.objects[VISIBILITY]
        others = [each for each in visibility.hidden_channel_ids if each != channel_id]
        hidden = tuple(sorted(others + [channel_id] * is_out_of_sight))
        self.put(VISIBILITY, replace(visibility, hidden_channel_ids=hidden))

    def _remove(self, kind: str, gone: str, missed_since: datetime | None = None) -> None:
        existed = self.objects.get((kind, gone)) is not None
        self.put((kind, gone), None, missed_since=missed_since)
        if kind not in REFERRED_TO:
            return
        self._set_hidden(gone, False)

        def without(each: str) -> str | None:
            return None if each == gone else each

        holders = [i for i in self.other_holders.pop(gone, ()) if ("member", i) not in self.objects]
        for key, item in self.objects.items():
            if item is None or key[0] not in KINDS:
                continue
            if key[0] not in PEOPLE:
                pruned = followed(key[0], item, without)
                self.put(key, pruned, is_fallout=True, missed_since=missed_since)
            elif key[0] == "member" and gone in item.roles:
                self.objects[key] = replace(item, roles=tuple(filter(without, item.roles)))
                holders.append(key[1])
        if holders and existed:
            held = Holders(id=gone, member_ids=tuple(holders))
            self._note((HOLDERS, gone), held, None, True, missed_since)
