"""Describes a snapshot, or a change to a guild, in one line."""

from collections.abc import Iterable

from umbra_contracts.api.restores import PreviewStep
from umbra_contracts.api.snapshots import Change, FieldChange, Snapshot
from umbra_discord.field_words import is_opaque, number_label
from umbra_discord.reports import permission_labels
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
    fields = joined((_field(say, each) for each in change.fields[:_FIELDS_SHOWN]), "; ")
    if more := len(change.fields[_FIELDS_SHOWN:]):
        fields = say("list.and_more", some=fields, count=more)
    return Written(f"{_MARKS[change.action]} {joined(filter(None, [title, fields]), ': ')}")


def _field(say: Words, change: FieldChange) -> Written:
    name = say.term("field", change.field)
    if change.added or change.removed:
        return _of_list(say, change, name)
    if change.subject:
        return fill("{subject}", subject=change.subject)
    before, after = change.before, change.after
    if is_opaque(change.field) or any(isinstance(each, dict | list) for each in (before, after)):
        return say("changed.somehow", name=name)
    if isinstance(after, bool):
        return say("changed.on" if after else "changed.off", name=name)
    if before in (None, "") and after in (None, ""):
        return name
    if after in (None, ""):
        return say("changed.cleared", name=name, before=_value(say, change.field, before))
    if before in (None, ""):
        return say("changed.set", name=name, after=_value(say, change.field, after))
    before, after = (_value(say, change.field, each) for each in (before, after))
    return say("changed.from_to", name=name, before=before, after=after)


def _of_list(say: Words, change: FieldChange, name: Written) -> Written:
    """A channel's `allow` and `deny` are spelled out, or a new denial would read as a grant."""
    in_channel = change.field in ("allow", "deny")
    parts = []
    for way, items in (("added", change.added), ("removed", change.removed)):
        if in_channel or change.field == "permissions":
            names = permission_labels(say, items, _NAMES_SHOWN, in_channel=in_channel)
        else:
            names = say.some(items, _NAMES_SHOWN)
        if items:
            key = f"changed.{change.field}_{way}" if in_channel else f"changed.{way}"
            parts.append(say(key, name=change.subject or name, names=names))
    return joined(parts, "; ")


def _value(say: Words, field: str, value: object) -> str:
    if isinstance(value, int):
        return number_label(say, field, value)
    return f"“{shorten(str(value), _LONGEST_VALUE)}”"
