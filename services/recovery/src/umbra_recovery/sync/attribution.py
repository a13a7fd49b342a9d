"""Pairs changes with the audit entries behind them. Nothing here does any I/O.

Discord links the two by nothing but their target, so they are compared facet by facet: a rename
can only explain a change of name. Either may arrive first, late or never.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta

from umbra_discord.payloads import AuditLogEntry, AuditType
from umbra_recovery.structure.kinds import KINDS
from umbra_recovery.structure.objects import HOLDERS, Entry
from umbra_recovery.structure.parts import lost_references, parts_of

MEANINGS: dict[int, list[tuple[str, str]]] = {
    action_type: [
        (k.name, k.audit_types[action_type]) for k in KINDS.values() if action_type in k.audit_types
    ]
    for kind in KINDS.values()
    for action_type in kind.audit_types
}
"""By action type, the kinds of change that an entry stands for."""
KEPT_TYPES = frozenset(AuditType)
"""Entries of these types are stored: also those that only anti-nuke reads."""
CASCADING = (AuditType.ROLE_DELETE, AuditType.CHANNEL_DELETE)
"""Discord drops the references to what these delete, and logs nothing of that."""

NEAR = timedelta(seconds=5)
"""How far apart a change and its entry may be, when nothing else pairs them."""
_LONGEST_DELAY = timedelta(minutes=5)
"""A resumed gateway session delivers events this late."""
PRUNE_LASTS = timedelta(minutes=1)
_WHOLE = ""
_BY_FACET = [name for name, kind in KINDS.items() if kind.audit_names_fields]
_NEVER_LOGGED = ("position", "username", "joined_at")

_Key = tuple[str, str, str | None, str]
"""Kind, action, target and facet."""


def meanings_of(entry: AuditLogEntry) -> list[tuple[str, str]]:
    """Those of its type's meanings that this entry has."""
    kinds = (KINDS[name] for name, _ in MEANINGS.get(entry.action_type, ()))
    return [(kind.name, action) for kind in kinds if (action := kind.action_in(entry))]


def facets_of(entry: Entry) -> list[str]:
    """What an audit entry about this change would name. Empty if Discord writes none."""
    if entry.is_fallout or entry.kind == "sight":
        return []
    if entry.action != "update" or entry.kind not in _BY_FACET:
        return [_WHOLE]
    facets: list[str] = []
    for name in entry.fields:
        old, new = getattr(entry.before, name), getattr(entry.after, name)
        if name == "roles":
            facets += sorted(set(old) ^ set(new))
        elif name == "permission_overwrites":
            facets += [*sorted({overwrite.id for overwrite in set(old) ^ set(new)}), name]
        elif name not in _NEVER_LOGGED:
            facets.append(name)
    return [*facets, _WHOLE] if facets else []


def audit_entries_behind(
    entries: Sequence[Entry], causes: Iterable[AuditLogEntry]
) -> list[AuditLogEntry | None]:
    """For each of the changes, which run oldest first, the audit entry that explains it.

    A change that only a fetch revealed may be the sum of several actions, and goes to the last.
    """
    return [latest_of(each.values()) for each in causes_by_facet(entries, causes)]


def latest_of(causes: Iterable[AuditLogEntry]) -> AuditLogEntry | None:
    return max(causes, key=lambda cause: int(cause.id), default=None)


def last_channels(entry: Entry, causes: Iterable[AuditLogEntry]) -> list[str]:
    """Where a deleted object may have been, the likelier first.

    A webhook that is moved to a channel just before that is deleted is never seen there.
    """
    if (seen_in := getattr(entry.before, "channel_id", None)) is None:
        return []
    moves = [
        cause
        for cause in causes
        if (cause.action_type, cause.target_id) == (AuditType.WEBHOOK_UPDATE, entry.item_id)
        if "channel_id" in cause.values
    ]
    last = latest_of(moves)
    return [str(last.values["channel_id"][1]), seen_in] if last else [seen_in]


def deletions_behind(
    entries: Sequence[Entry], causes: Sequence[AuditLogEntry]
) -> list[AuditLogEntry | None]:
    """For each change that is only the loss of references or a channel, the deletion behind it."""
    deletions = {c.target_id or "": c for c in causes if c.actor_id and c.action_type in CASCADING}

    def behind(entry: Entry) -> AuditLogEntry | None:
        if entry.kind == HOLDERS:
            return deletions.get(entry.item_id)
        if entry.action == "delete":
            return next(filter(None, map(deletions.get, last_channels(entry, causes))), None)
        if entry.action != "update" or entry.kind not in KINDS:
            return None
        gone = {each for each, cause in deletions.items() if cause.at <= entry.at + NEAR}
        lost = lost_references(entry.kind, entry.before, entry.after, gone) if gone else {}
        is_all = lost and lost.keys() == set(parts_of(entry.before, entry.after))
        return deletions[next(iter(lost.values()))] if is_all else None

    return [*map(behind, entries)]


def causes_by_facet(
    entries: Sequence[Entry], causes: Iterable[AuditLogEntry]
) -> list[dict[str, AuditLogEntry]]:
    """For each of the changes, the audit entry behind each of its facets that has one."""
    by_key: dict[_Key, list[AuditLogEntry]] = defaultdict(list)
    for cause in sorted(
        (each for each in causes if each.actor_id), key=lambda cause: int(cause.id)
    ):
        for kind, action in meanings_of(cause):
            target = kind if KINDS[kind].is_single else cause.target_id
            for facet in (kind in _BY_FACET and cause.facets) or [_WHOLE]:
                named = None if cause.action_type == AuditType.PRUNE else target
                by_key[kind, action, named, facet] += [cause]
    places: dict[_Key, list[int]] = defaultdict(list)
    for place, entry in enumerate(entries):
        for facet in facets_of(entry):
            places[entry.kind, entry.action, entry.item_id, facet].append(place)
    found: list[dict[str, AuditLogEntry]] = [{} for _ in entries]
    for key, alike in places.items():
        for number, cause in _pairs([entries[place] for place in alike], by_key.get(key, [])):
            found[alike[number]][key[3]] = cause
    for entry, own in zip(entries, found, strict=True):
        if not own and (shared := _shared(entry, by_key)):
            own[_WHOLE] = shared
    return found


def _could_explain(cause: AuditLogEntry, entry: Entry, delay: timedelta) -> bool:
    return (entry.missed_since or entry.at) - delay <= cause.at <= entry.at + NEAR


def _pairs(
    entries: list[Entry], causes: list[AuditLogEntry]
) -> Iterator[tuple[int, AuditLogEntry]]:
    """In order when none is missing on either side, and otherwise the nearest first."""
    if len(entries) == len(causes) and all(
        _could_explain(cause, entry, _LONGEST_DELAY)
        for cause, entry in zip(causes, entries, strict=True)
    ):
        yield from enumerate(causes)
        return
    candidates = sorted(
        (abs(cause.at - entry.at), number, cause_number)
        for cause_number, cause in enumerate(causes)
        for number, entry in enumerate(entries)
        if _could_explain(cause, entry, NEAR)
    )
    explained, spent = set(), set()
    for _, number, cause_number in candidates:
        if number not in explained and cause_number not in spent:
            explained.add(number)
            spent.add(cause_number)
            yield number, causes[cause_number]


def _shared(entry: Entry, by_key: dict[_Key, list[AuditLogEntry]]) -> AuditLogEntry | None:
    """An entry that names another target: a prune, or an overwrite on the channel's category."""
    keys: list[_Key] = []
    delay = NEAR
    if (entry.kind, entry.action) == ("member", "delete"):
        keys, delay = [("member", "delete", None, _WHOLE)], PRUNE_LASTS
    elif (entry.kind, entry.action) == ("channel", "update"):
        # Discord does not say whether such an entry's target is the channel or the subject.
        keys = [
            ("channel", "update", target, subject)
            for subject in facets_of(entry)
            if subject.isdigit()
            for target in (entry.after.parent_id, subject)
        ]
    near = [d for key in keys for d in by_key.get(key, ()) if _could_explain(d, entry, delay)]
    return min(near, key=lambda cause: abs(cause.at - entry.at), default=None)
