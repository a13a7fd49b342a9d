"""Reads a payload field by field, so that one surprise costs as little as it can.

A field that Umbra does not use is passed over. A field that cannot be read takes its default, and
is named in the object's `unreadable`, so that nothing mistakes the default for the truth. Only an
object without an id is lost whole. Each fault is counted, and logged the first time.
"""

import json
import logging
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial
from typing import Any, Generic, Protocol, TypeVar

import msgspec

from umbra_chassis.telemetry import meter

log = logging.getLogger(__name__)

T = TypeVar("T")
Convert = Callable[[Any], Any]
"""Raises `ValueError` or `TypeError` at a value that it cannot read."""

_faults = meter.create_counter(
    "umbra.discord.unreadable", description="Objects and fields from Discord that were not read"
)
_logged: set[tuple[str, str]] = set()


class _HasId(Protocol):
    @property
    def id(self) -> str: ...


ItemT = TypeVar("ItemT", bound=_HasId)


class _SaysWhatIsUnreadable(Protocol):
    @property
    def unreadable(self) -> tuple[str, ...] | msgspec.UnsetType: ...


def was_read(item: _SaysWhatIsUnreadable, *fields: str) -> bool:
    """Whether all of these fields hold what Discord sent."""
    return item.unreadable is msgspec.UNSET or not set(fields) & set(item.unreadable)


class Listing(dict[str, T]):
    """Objects by id."""

    is_whole = True
    """False if one had no id that could be read. An absence then proves nothing."""


class PartlyRead(ValueError):
    def __init__(self, value: Any) -> None:
        self.value = value


def note_unreadable(what: str, field: str = "", item_id: object = None) -> None:
    """The value is never logged, since it could be anything."""
    _faults.add(1, {"object": what, "field": field})
    if (what, field) not in _logged:
        _logged.add((what, field))
        part = f"the field `{field}` of " if field else ""
        log.warning("Could not read %sa Discord %s (id %s)", part, what, item_id or "unknown")


def load_json(content: bytes | str) -> Any:
    """Drops the characters that Postgres cannot store. Raises `ValueError` if it is not JSON."""
    raw = content.encode(errors="replace") if isinstance(content, str) else content
    if b"\\u0000" not in raw:
        try:
            return msgspec.json.decode(raw)
        except ValueError:
            pass  # It refuses half a surrogate pair, which a name cut short can end in.
    return _storable(json.loads(raw.decode(errors="replace"), parse_constant=lambda _: None))


def _storable(value: Any) -> Any:
    if isinstance(value, str):
        return value.replace("\0", "").encode(errors="replace").decode()
    if isinstance(value, list):
        return [_storable(each) for each in value]
    if isinstance(value, dict):
        return {_storable(key): _storable(each) for key, each in value.items()}
    return value


def digits(value: object) -> str:
    """An id or a set of permissions. Discord sends some of them as numbers."""
    text = str(value) if type(value) is int else value
    if isinstance(text, str) and text.isascii() and text.isdigit() and len(text) <= 40:
        return text
    raise ValueError


def snowflake(value: object) -> str:
    if not 0 < int(text := digits(value)) < 1 << 63:
        raise ValueError
    return text


def optional_snowflake(value: object) -> str | None:
    """Forum tags have come with 0 for no emoji."""
    return None if value in (0, "0", "") else snowflake(value)


def count(value: object) -> int:
    if (number := int(digits(value))) >= 1 << 53:
        raise ValueError
    return number


def each(convert: Convert, arrange: Callable[[list[Any]], Iterable[Any]] = tuple) -> Convert:
    """For a list. The elements that can be read are kept."""

    def convert_all(values: object) -> tuple[Any, ...]:
        if not isinstance(values, list):
            raise TypeError
        kept = []
        for value in values:
            try:
                kept.append(convert(value))
            except (ValueError, TypeError):
                continue
        if len(kept) < len(values):
            raise PartlyRead(tuple(arrange(kept)))
        return tuple(arrange(kept))

    return convert_all


snowflakes = each(snowflake, lambda ids: sorted(set(ids)))


def fields_of(raw: object) -> dict[str, Any]:
    return raw if isinstance(raw, dict) else {}


class Reader(Generic[T]):
    """Reads one shape. `converters` are for the fields whose type does not say enough."""

    def __init__(
        self,
        what: str,
        shape: type[T],
        *,
        expected: Collection[str] = (),
        prepare: Callable[[dict[str, Any]], Mapping[str, Any]] | None = None,
        converters: Mapping[str, Convert] | None = None,
    ) -> None:
        """`expected` fields have a default, but Discord always sends them."""
        self.what = what
        self._shape = shape
        self._prepare = prepare
        fields = msgspec.structs.fields(shape)  # type: ignore[arg-type]
        self._says_what_is_unreadable = any(field.name == "unreadable" for field in fields)
        self._converters = {
            field.name: (converters or {}).get(field.name) or _converter(field)
            for field in fields
            if field.name != "unreadable"
        }
        self._stand_ins = {f.name: -1 if f.type is int else "" for f in fields if f.required}
        self._expected = {*expected, *self._stand_ins}

    def __call__(self, raw: object) -> T | None:
        """None if it has no id, or lacks a required field and has no way to say so."""
        if not isinstance(raw, dict):
            note_unreadable(self.what)
            return None
        values, faults = self._read(raw)
        for name in faults:
            note_unreadable(self.what, name, values.get("id"))
        if not faults:
            return self._shape(**values)
        missing = self._stand_ins.keys() - values.keys()
        if "id" in missing or (missing and not self._says_what_is_unreadable):
            return None
        marks = {"unreadable": tuple(faults)} if self._says_what_is_unreadable else {}
        return self._shape(**self._stand_ins | values | marks)

    def whole(self, raw: object) -> T:
        """For a part of another object, which answers for it. Raises `ValueError`."""
        values, faults = self._read(raw) if isinstance(raw, dict) else ({}, ["*"])
        if faults:
            raise ValueError
        return self._shape(**values)

    def _read(self, raw: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
        source = self._prepare(raw) if self._prepare else raw
        values, faults = {}, []
        for name, convert in self._converters.items():
            if (value := source.get(name)) is None:
                faults += [name] * (name in self._expected)
                continue
            try:
                values[name] = convert(value)
            except PartlyRead as partly:
                values[name] = partly.value
                faults.append(name)
            except (ValueError, TypeError):
                faults.append(name)
        return values, faults


def _converter(field: msgspec.structs.FieldInfo) -> Convert:
    if field.name == "id" and field.required:
        return snowflake
    if field.name == "id" or field.name.endswith("_id"):
        return optional_snowflake
    if field.type in (int, int | None) and field.name != "position":
        return count
    return partial(msgspec.convert, type=field.type, strict=False)


def listing(read: Callable[[Any], ItemT | None], raw: object) -> Listing[ItemT]:
    found: Listing[ItemT] = Listing()
    if not isinstance(raw, list):
        note_unreadable("list")
        found.is_whole = False
        return found
    for element in raw:
        if (item := read(element)) is None:
            found.is_whole = False
        else:
            found[item.id] = item
    return found
