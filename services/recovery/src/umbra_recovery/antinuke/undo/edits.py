"""Who is behind each change since an incident began. Nothing here does any I/O.

Events may come late, merged or never, so a change is taken apart, and each part gets its own actor.
What a deletion carries along belongs to whoever deleted, whenever it arrives.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from umbra_chassis.clock import moment
from umbra_discord.payloads import AuditLogEntry
from umbra_recovery.antinuke.record.records import MARGIN, Record
from umbra_recovery.antinuke.undo.target import MOVES, SOMEONE_ELSE, Edit
from umbra_recovery.structure.objects import HOLDERS, PEOPLE, SINGLES, Entry
from umbra_recovery.structure.parts import Part, lost_references, parts_of, with_parts
from umbra_recovery.sync.attribution import causes_by_facet, last_channels, latest_of


def edits_of(
    record: Record,
    entries: Sequence[Entry],
    log: Sequence[AuditLogEntry],
    own_moves: Sequence[tuple[str, datetime]],
) -> list[Edit]:
    """Lists the edits, oldest first. `own_moves` has the kind and time of each reorder by Umbra."""
    causes = causes_by_facet(entries, log)
    latest = [latest_of(each.values()) for each in causes]
    attack = _Attack(record, entries, latest, own_moves)
    deletions = {
        entry.item_id: (
            cause.at if cause else entry.missed_since or entry.at,
            attack.actor_of(n, cause),
        )
        for n, (entry, cause) in enumerate(zip(entries, latest, strict=True))
        if entry.action == "delete" and entry.kind not in (HOLDERS, *PEOPLE)
    }

    def split(number: int, entry: Entry) -> Iterator[Edit]:
        gone = {each for each, (at, _) in deletions.items() if at <= entry.at + MARGIN}
        carried = lost_references(entry.kind, entry.before, entry.after, gone) if gone else {}
        parts, by_actor = (
            parts_of(entry.before, entry.after),
            defaultdict[str | None, list[Part]](list),
        )
        for part in parts:
            own = causes[number].get(part.key or part.field)
            # An entry that set the reference a moment earlier is not what dropped it.
            if own and not (part in carried and own.values.get(part.field, (None, None))[1]):
                actor_id = attack.actor_of(number, own)
            elif part in carried:
                actor_id = deletions[carried[part]][1]
            elif part.field in MOVES and (entry.missed_since or entry.is_fallout):
                actor_id = attack.unknown_actor_of(number)
            else:
                actor_id = attack.actor_of(number, latest[number])
            by_actor[actor_id].append(part)
        for actor_id, own_parts in by_actor.items():
            yield Edit(with_parts(entry.after, entry.before, own_parts), entry.after, actor_id)

    edits: list[Edit] = []
    for number, entry in enumerate(entries):
        if entry.kind == HOLDERS:
            edits.append(
                Edit(entry.before, None, deletions.get(entry.item_id, (0, SOMEONE_ELSE))[1])
            )
        elif entry.action == "update":
            edits += split(number, entry)
        elif entry.kind in SINGLES.values():
            continue  # It has only come into view, or left it.
        elif not latest[number] and (
            home := next(filter(None, map(deletions.get, last_channels(entry, log))), None)
        ):
            edits.append(Edit(entry.before, None, home[1]))
        else:
            edits.append(Edit(entry.before, entry.after, attack.actor_of(number, latest[number])))
    return edits


class _Attack:
    """Decides who made a change.

    One with no known actor may be the attack's only while it lasted.
    """

    def __init__(
        self,
        record: Record,
        entries: Sequence[Entry],
        causes: Sequence[AuditLogEntry | None],
        own_moves: Sequence[tuple[str, datetime]],
    ) -> None:
        self._entries = entries
        self._own_moves = own_moves
        self._released_at = moment(record.honest_from) if record.honest_from else None
        theirs = {
            number: cause.at if cause else entry.at
            for number, (entry, cause) in enumerate(zip(entries, causes, strict=True))
            if self._named(entry, cause) in record.suspect_ids
        }
        self._last_number = max((n for n in theirs if not entries[n].missed_since), default=-1)
        self._began_at = min([*theirs.values(), record.incident.started_at])
        self._began_at -= timedelta(milliseconds=1)
        self._ended_at = max([*theirs.values(), moment(record.last_action_at)]) + MARGIN
        if "reorder" in record.incident.damage:
            # A reorder is dated by the last of its events.
            self._began_at -= MARGIN

    def actor_of(self, number: int, cause: AuditLogEntry | None) -> str | None:
        named = self._named(self._entries[number], cause)
        return self.unknown_actor_of(number) if named is None else named

    def unknown_actor_of(self, number: int) -> str | None:
        entry = self._entries[number]
        is_own_move = not MOVES.isdisjoint(entry.fields) and any(
            kind == entry.kind and abs(at - entry.at) < MARGIN for kind, at in self._own_moves
        )
        # A resumed session delivers events late, but in order.
        is_later = (entry.missed_since or entry.at) > self._ended_at and number > self._last_number
        return SOMEONE_ELSE if is_own_move or is_later or entry.at < self._began_at else None

    def _named(self, entry: Entry, cause: AuditLogEntry | None) -> str | None:
        actor_id = cause.actor_id if cause else entry.actor_id
        done_at = cause.at if cause else entry.missed_since or entry.at
        is_forgiven = self._released_at is not None and done_at > self._released_at
        return SOMEONE_ELSE if actor_id and is_forgiven else actor_id
