"""Applies a form's edits to settings that someone else may have changed since it was opened."""

from typing import Any

import msgspec

from umbra_contracts.errors import Conflict
from umbra_contracts.guild_config import GuildConfig


def merged(current: GuildConfig, changes: dict[str, Any], seen: dict[str, Any]) -> dict[str, Any]:
    """The changes that keep both people's edits. Two edits of one value are refused."""
    stored = msgspec.json.decode(msgspec.json.encode(current))
    result, clashes = dict(changes), []
    for key in sorted(changes.keys() & seen.keys() & stored.keys()):
        try:
            result[key] = _value(seen[key], changes[key], stored[key])
        except _Clash:
            clashes.append(key)
    if clashes:
        raise Conflict(
            f"Someone else has changed {', '.join(clashes)} meanwhile. Nothing was saved.",
            code="changed_meanwhile",
            fields=clashes,
        )
    return result


class _Clash(Exception):
    pass


def _value(seen: Any, mine: Any, theirs: Any) -> Any:
    if all(isinstance(each, list) for each in (seen, mine, theirs)):
        kept = [each for each in theirs if each in mine or each not in seen]
        return kept + [each for each in mine if each not in seen and each not in kept]
    if all(isinstance(each, dict) for each in (seen, mine, theirs)):
        entries = {k: _whole(seen.get(k), mine.get(k), theirs.get(k)) for k in theirs | mine}
        return {key: value for key, value in entries.items() if value is not None}
    return _whole(seen, mine, theirs)


def _whole(seen: Any, mine: Any, theirs: Any) -> Any:
    if mine == seen:
        return theirs
    if theirs not in (seen, mine):
        raise _Clash
    return mine
