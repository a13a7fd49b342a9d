"""Says in plain words why msgspec refused a value. Its own messages hold types and patterns."""

import ast
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from msgspec import ValidationError, inspect

from umbra_contracts.errors import Invalid


class Fault(NamedTuple):
    place: str
    """Such as `items[2].name`. It is empty for the whole value."""
    english: str
    """The rest of a sentence whose subject is the place."""
    korean: str


_KINDS = {
    "str": ("text", "텍스트"),
    "int": ("a whole number", "정수"),
    "float": ("a number", "숫자"),
    "bool": ("true or false", "true 또는 false"),
    "array": ("a list", "목록"),
    "object": ("a set of named fields", "이름이 있는 항목의 묶음"),
    "uuid": ("an id that Umbra gave", "Umbra가 발급한 ID"),
    "datetime": ("a time such as 2026-01-31T09:30:00Z", "2026-01-31T09:30:00Z 형식의 시각"),
    "bytes": ("Base64 text", "Base64 텍스트"),
}
# A pattern is told by the example that it accepts.
_FORMS = {
    "80351110224678912": ("a Discord id", "Discord ID"),
    "https://host": ("a URL that starts with http:// or https://", "http(s):// 주소"),
    "postgres://host": ("a URL that starts with postgres://", "postgres:// 주소"),
    "redis://host": ("a URL that starts with redis://, rediss:// or unix://", "redis:// 주소"),
    "host:7233": ("a host and a port, such as localhost:7233", "호스트와 포트"),
    "#5865f2": ("a colour such as #5865f2", "#5865f2 형식의 색상"),
}
_BOUNDS = {
    ">=": ("at least", "이상"),
    "<=": ("at most", "이하"),
    ">": ("more than", "초과"),
    "<": ("less than", "미만"),
}
_UNREADABLE = {"UUID": "uuid", "RFC3339": "datetime", "timezone": "datetime", "base64": "bytes"}
_MESSAGE = re.compile(r"(.*?)(?: - at (?:`key` in )?`\$\.?([^`]*)`)?", re.DOTALL)


def invalid(error: Exception, shape: Any = Any) -> Invalid:
    """For what decoding or converting to `shape` raised."""
    place, english, korean = fault_of(error, shape)
    return Invalid(
        f"{f'The value of {place}' if place else 'What was sent'} {english}.",
        field=re.split(r"\W", place)[0] or None,
        detail_ko=f"{place or '보낸'} 값이 올바르지 않습니다. {korean}.",
    )


def fault_of(error: Exception, shape: Any = Any) -> Fault:
    """With `shape`, a refused choice is told what the choices are."""
    if not isinstance(error, ValidationError):
        byte = re.search(r"\(byte (\d+)\)", str(error))
        near = f" near byte {byte[1]}" if byte else ""
        return Fault("", f"is not well-formed JSON{near}", "JSON 형식이 아닙니다")
    parts = _MESSAGE.fullmatch(str(error))
    assert parts
    cause, place = parts[1], parts[2] or ""
    if field := re.match(r"Object (missing required|contains unknown) field `(.{1,100})`", cause):
        place = f"{place}.{field[2]}".lstrip(".")
        if field[1] == "missing required":
            return Fault(place, "is missing", "반드시 있어야 합니다")
        return Fault(place, "is not expected here", "알 수 없는 항목입니다")
    if cause.startswith(("Invalid enum value", "Invalid value")):
        steps = re.findall(r"\w+|\[[^]]*]", place)
        if choices := ", ".join(_choices(inspect.type_info(shape), steps)):
            return Fault(place, f"must be one of {choices}", f"{choices} 중에서 고르세요")
        return Fault(place, "is not one of the choices", "고를 수 없는 값입니다")
    return Fault(place, *_requirement(cause))


def _requirement(cause: str) -> tuple[str, str]:
    if bound := re.fullmatch(r"Expected `(\w+)`( of length)? ([<>]=?) (\S+)", cause):
        (english, korean), number = _BOUNDS[bound[3]], bound[4].removesuffix(".0")
        if not bound[2]:
            return f"must be {english} {number}", f"허용 범위: {number} {korean}"
        unit, counter = ("character", "자") if bound[1] == "str" else ("item", "개")
        return (
            f"must have {english} {number} {unit}{'s' * (number != '1')}",
            f"허용 길이: {number}{counter} {korean}",
        )
    if pattern := re.fullmatch(r"Expected `str` matching regex (.*)", cause, re.DOTALL):
        accepts = re.compile(ast.literal_eval(pattern[1])).search
        wanted = [form for example, form in _FORMS.items() if accepts(example)][:1]
    elif kinds := re.match(r"Expected `([^`]*)`, got", cause):
        wanted = [_KINDS[kind] for kind in kinds[1].split(" | ") if kind in _KINDS]
    else:
        wanted = [_KINDS[kind] for word, kind in _UNREADABLE.items() if word in cause]
    if wanted:
        in_english, in_korean = zip(*wanted, strict=True)
        return f"must be {', or '.join(in_english)}", f"필요한 값: {' 또는 '.join(in_korean)}"
    if "out of range" in cause:
        return "is out of range", "범위를 벗어났습니다"
    return "is not in the right form", "형식이 맞지 않습니다"


def _choices(kind: inspect.Type, steps: list[str]) -> Iterator[str]:
    match kind:
        case inspect.Metadata():
            yield from _choices(kind.type, steps)
        case inspect.UnionType():
            for each in kind.types:
                yield from _choices(each, steps)
        case inspect.StructType() if steps:
            for field in kind.fields:
                if field.encode_name == steps[0]:
                    yield from _choices(field.type, steps[1:])
        case inspect.CollectionType():
            yield from _choices(kind.item_type, steps[1:])
        case inspect.DictType():
            yield from _choices(kind.value_type, steps[1:])
        case inspect.LiteralType():
            yield from map(str, kind.values)
        case inspect.EnumType():
            yield from (str(each.value) for each in kind.cls)
