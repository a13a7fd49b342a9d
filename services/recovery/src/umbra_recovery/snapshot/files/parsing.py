"""From bytes to JSON values, with refusals that name the place."""

import json
import re
from typing import Any, TypeVar

import msgspec

from umbra_contracts.errors import Invalid
from umbra_contracts.validation import fault_of

ShapeT = TypeVar("ShapeT")

DEEPEST = 32
_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[\[\]{}]')
_ESCAPE = re.compile(
    r"\\(?:u(?:d[89ab]..\\ud[c-f]..|(?P<unstorable>0000|d[89a-f]..))|.)", re.IGNORECASE
)
_SUSPECT_ESCAPE = re.compile(r"\\u(?:0000|[dD][89a-fA-F])")


def broken(cause: str) -> Invalid:
    return Invalid(f"The file cannot be read: {cause}.", code="bad_file")


def convert(value: Any, shape: type[ShapeT], place: str) -> ShapeT:
    try:
        return msgspec.convert(value, shape, strict=False)
    except msgspec.ValidationError as error:
        raise misshapen(error, place, shape) from None


def misshapen(error: msgspec.ValidationError, place: str, shape: Any = Any) -> Invalid:
    inside, cause, _ = fault_of(error, shape)
    return broken(f"{place}{'.' * inside[:1].isidentifier()}{inside} {cause}")


def _place(text: str, offset: int) -> str:
    line, column = text.count("\n", 0, offset) + 1, offset - text.rfind("\n", 0, offset)
    return f"line {line} column {column}"


def parse(content: bytes) -> Any:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    encoding = json.detect_encoding(content)
    try:
        text = content.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        good = error.object[: error.start].decode(error.encoding, "replace")
        raise broken(
            f"{_place(good, len(good))} is not {error.encoding.upper()}. Save the file as UTF-8"
        ) from None
    if not text or text.isspace():
        raise broken("it is empty")
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at")
        raise broken(f"{cause} at {_place(text, error.pos)}") from None
    except RecursionError:
        raise broken(f"it is nested too deeply at {_place(text, _too_deep_at(text))}") from None
    except ValueError:
        digits = re.search(r"[0-9]{100}", text)
        raise broken(
            f"the number at {_place(text, digits.start() if digits else 0)} is too long"
        ) from None
    for escape in _ESCAPE.finditer(text) if _SUSPECT_ESCAPE.search(text) else ():
        if escape["unstorable"]:
            raise broken(f"{escape[0]} at {_place(text, escape.start())} is not a character")
    return data


def _too_deep_at(text: str) -> int:
    depth = 0
    for token in _STRING_OR_BRACKET.finditer(text):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if depth > DEEPEST:
            return token.start()
    return 0
