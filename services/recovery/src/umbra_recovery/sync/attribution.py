"""Pairs changes with the audit entries behind them. Nothing here does any I/O.

Discord links the two by nothing but their target, so they are compared facet by facet: a rename
can only explain a change of name. Either may arrive first, late or never.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta

from umbra_discord.audit_log import AuditType
from umbra_recovery.structure.objects import Entry
from umbra_recovery.sync.deeds import MEANINGS, Deed

NEAR = timedelta(seconds=5)
"""How far apart a change and its entry may be, when nothing else pairs them."""
_LONGEST_DELAY = timedelta(minutes=5)
"""A resumed gateway session delivers events this late."""
_PRUNE_LASTS = timedelta(minutes=1)
_WHOLE = ""
_BY_FACET = ("settings", "role", "channel", "member")
_NEVER_LOGGED = ("position", "username")

_Key = tuple[str, str, str | None, str]
"""Kind, action, target and facet."""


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


def deeds_behind(entries: Sequence[Entry], deeds: Iterable[Deed]) -> list[Deed | None]:
    """For each of the changes, which run oldest first, the deed that explains it."""
    by_key: dict[_Key, list[Deed]] = defaultdict(list)
    for deed in sorted(deeds, key=lambda deed: int(deed.id)):
        for kind, action in MEANINGS[deed.action_type]:
            target = kind if kind == "settings" else deed.target_id
            for facet in (kind in _BY_FACET and deed.facets) or [_WHOLE]:
                named = None if deed.action_type == AuditType.PRUNE else target
                by_key[kind, action, named, facet] += [deed]
    places: dict[_Key, list[int]] = defaultdict(list)
    for place, entry in enumerate(entries):
        for facet in facets_of(entry):
            places[entry.kind, entry.action, entry.item_id, facet].append(place)
    found: list[Deed | None] = [None] * len(entries)
    for key, alike in places.items():
        for number, deed in _pairs([entries[place] for place in alike], by_key.get(key, [])):
            other = found[alike[number]]
            # A change that only a fetch revealed may be the sum of several deeds.
            if other is None or int(deed.id) > int(other.id):
                found[alike[number]] = deed
    return [deed or _shared(entry, by_key) for entry, deed in zip(entries, found, strict=True)]


def _could_explain(deed: Deed, entry: Entry, delay: timedelta) -> bool:
    return (entry.missed_since or entry.at) - delay <= deed.at <= entry.at + NEAR


def _pairs(entries: list[Entry], deeds: list[Deed]) -> Iterator[tuple[int, Deed]]:
    """In order when none is missing on either side, and otherwise the nearest first."""
    if len(entries) == len(deeds) and all(
        _could_explain(deed, entry, _LONGEST_DELAY)
        for deed, entry in zip(deeds, entries, strict=True)
    ):
        yield from enumerate(deeds)
        return
    candidates = sorted(
        (abs(deed.at - entry.at), number, deed_number)
        for deed_number, deed in enumerate(deeds)
        for number, entry in enumerate(entries)
        if _could_explain(deed, entry, NEAR)
    )
    explained, spent = set(), set()
    for _, number, deed_number in candidates:
        if number not in explained and deed_number not in spent:
            explained.add(number)
            spent.add(deed_number)
            yield number, deeds[deed_number]


def _shared(entry: Entry, by_key: dict[_Key, list[Deed]]) -> Deed | None:
    """A deed that names another target: a prune, or an overwrite on the channel's category."""
    keys: list[_Key] = []
    delay = NEAR
    if (entry.kind, entry.action) == ("member", "delete"):
        keys, delay = [("member", "delete", None, _WHOLE)], _PRUNE_LASTS
    elif (entry.kind, entry.action) == ("channel", "update"):
        # Discord does not say whether such an entry's target is the channel or the subject.
        keys = [
            ("channel", "update", target, subject)
            for subject in facets_of(entry)
            if subject.isdigit()
            for target in (entry.after.parent_id, subject)
        ]
    near = [d for key in keys for d in by_key.get(key, ()) if _could_explain(d, entry, delay)]
    return min(near, key=lambda deed: abs(deed.at - entry.at), default=None)
