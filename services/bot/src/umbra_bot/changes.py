"""Snapshots and changes to a guild, one line each."""

from collections.abc import Iterable

from umbra_contracts.api.restores import PreviewStep
from umbra_contracts.api.snapshots import Change, FieldChange, Snapshot
from umbra_discord.text import shorten
from umbra_discord.words import Words, Written, fill, joined

_MARKS = {"create": "➕", "update": "✏", "delete": "➖", "reorder": "↕"}
_FIELDS_SHOWN = 6
_NAMES_SHOWN = 8
_LONGEST_VALUE = 40


def snapshot_title(say: Words, snapshot: Snapshot) -> Written:
    parts = [fill("{at}", at=snapshot.created_at), say.term("trigger", snapshot.trigger)]
    if snapshot.holds_damage:
        parts.insert(0, say("snapshot.holds_damage"))
    return joined([*parts, snapshot.label] if snapshot.label else parts, " · ")


def damaged_last(snapshots: Iterable[Snapshot]) -> list[Snapshot]:
    return sorted(snapshots, key=lambda snapshot: snapshot.holds_damage)


def change_title(say: Words, change: Change | PreviewStep, tense: str = "done") -> Written:
    """`tense` is `done` for what happened, and `planned` for what a restore would do."""
    action = (change.disposal if isinstance(change, PreviewStep) else None) or change.action
    if (own := f"{tense}_{change.kind}.{action}") in say.phrases:
        return say(own, name=change.name)
    return say(f"{tense}.{action}", kind=say.term("kind", change.kind), name=change.name)


def change_line(say: Words, change: Change | PreviewStep) -> Written:
    title = change_title(say, change, "planned" if isinstance(change, PreviewStep) else "done")
    fields = say.some((_field(say, each) for each in change.fields), _FIELDS_SHOWN)
    return Written(f"{_MARKS[change.action]} {joined(filter(None, [title, fields]), ': ')}")


def _field(say: Words, change: FieldChange) -> Written:
    name = joined(filter(None, [change.subject, say.term("field", change.field)]), " ")
    if change.added or change.removed:
        signed = [f"+{each}" for each in change.added] + [f"−{each}" for each in change.removed]
        return fill("{name} ({names})", name=name, names=say.some(signed, _NAMES_SHOWN))
    values = (change.before, change.after)
    if values == (None, None) or any(isinstance(value, dict | list) for value in values):
        return name
    before, after = (_value(say, value) for value in values)
    return fill("{name} {before} → {after}", name=name, before=before, after=after)


def _value(say: Words, value: object) -> str:
    if isinstance(value, bool):
        return say("value.on" if value else "value.off")
    return say("value.none") if value in (None, "") else shorten(str(value), _LONGEST_VALUE)
