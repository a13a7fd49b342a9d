"""The differing fields of a change, with ids and permission bits given by name."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import msgspec

from umbra_contracts.api.snapshots import FieldChange
from umbra_discord.permissions import permission_names
from umbra_recovery.restore.planning.changes import OVERWRITES
from umbra_recovery.restore.planning.exposure import bits
from umbra_recovery.restore.planning.model import Change

_LISTS = ("roles", "exempt_roles", "exempt_channels", "features")


def field_changes(change: Change, names: Mapping[str, str]) -> Iterator[FieldChange]:
    for field in change.fields:
        before, after = getattr(change.before, field), getattr(change.after, field)
        if field == OVERWRITES:
            yield from _of_overwrites(before, after, names)
        elif field == "permissions":
            yield _of_bits(field, None, int(before), int(after))
        elif field in _LISTS:
            yield FieldChange(
                field=field,
                added=[names.get(each, each) for each in after if each not in before],
                removed=[names.get(each, each) for each in before if each not in after],
            )
        elif field.endswith("_id"):
            yield FieldChange(
                field=field, before=names.get(before, before), after=names.get(after, after)
            )
        else:
            before, after = msgspec.to_builtins([before, after])
            yield FieldChange(field=field, before=before, after=after)


def _of_bits(field: str, subject: str | None, before: int, after: int) -> FieldChange:
    return FieldChange(
        field=field,
        subject=subject,
        added=permission_names(after & ~before),
        removed=permission_names(before & ~after),
    )


def _of_overwrites(
    before: Iterable[Any], after: Iterable[Any], names: Mapping[str, str]
) -> Iterator[FieldChange]:
    old, new = {o.id: o for o in before}, {o.id: o for o in after}
    for subject in old | new:
        sides = zip(("allow", "deny"), bits(old.get(subject)), bits(new.get(subject)), strict=True)
        for side, had, has in sides:
            if had != has:
                yield _of_bits(side, names.get(subject, subject), had, has)
