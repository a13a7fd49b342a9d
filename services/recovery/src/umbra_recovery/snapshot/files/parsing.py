"""From bytes to typed values, with refusals that name the place.

Only what a shape asks for is built. The rest, such as a backup's messages, is passed over where it
lies, and takes no memory.
"""

import codecs
import json
import re
from collections.abc import Iterable
from itertools import chain
from typing import Any, TypeVar

import msgspec

from umbra_contracts.api.snapshots import LARGEST_FILE
from umbra_contracts.errors import Invalid, TooLarge
from umbra_contracts.validation import fault_of

ShapeT = TypeVar("ShapeT")
Keys = dict[str, msgspec.Raw]
"""An object whose values have yet to be read."""

DEEPEST = 32
_STRING_OR_BRACKET = re.compile(rb'"(?:[^"\\]++|\\.)*+"?|[\[\]{}]')
_SURROGATE = re.compile(rb"\\ud[89a-f]", re.IGNORECASE)
_UP_TO_LONE_SURROGATE = re.compile(
    rb"(?:[^\\]++|\\ud[89ab]..\\ud[c-f]..|\\(?!ud[89a-f]..).?)*+(\\ud[89a-f]..)?",
    re.IGNORECASE | re.DOTALL,
)
_MALFORMED = re.compile(r"JSON is malformed: (.*) \(byte (\d+)\)")
_INTRUDERS = {
    (b"```",): "remove the code fence",
    (b"//", b"/*"): "remove the comment",
    (b"NaN", b"Infinity"): "NaN and Infinity are not numbers in JSON",
}
_CONTINUATIONS = bytes(range(0x80, 0xC0))


def broken(cause: str) -> Invalid:
    """`cause` may quote the file, which must not steer a terminal."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in cause)
    return Invalid(f"The file cannot be read: {shown}.", code="bad_file")


def convert(value: Any, shape: type[ShapeT], place: str) -> ShapeT:
    try:
        return msgspec.convert(value, shape, strict=False)
    except msgspec.ValidationError as error:
        raise misshapen(error, place, shape) from None


def decode(value: msgspec.Raw | bytes | bytearray, shape: type[ShapeT], place: str) -> ShapeT:
    try:
        return msgspec.json.decode(value, type=shape, strict=False)
    except msgspec.ValidationError as error:
        raise misshapen(error, place, shape) from None


def misshapen(error: msgspec.ValidationError, place: str, shape: Any = Any) -> Invalid:
    inside, cause, _ = fault_of(error, shape)
    return broken(f"{place}{'.' * inside[:1].isidentifier()}{inside} {cause}")


def as_utf8(chunks: Iterable[bytes]) -> bytearray:
    """Converts from UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    rest, text, size = filter(None, chunks), bytearray(), 0
    first = next(rest, b"")
    decoder = codecs.getincrementaldecoder(json.detect_encoding(first))()
    for chunk in chain([first], rest, [b""]):
        if (size := size + len(chunk)) > LARGEST_FILE:
            cause = f"The file is larger than {LARGEST_FILE >> 20} MB."
            raise TooLarge(cause, code="file_too_large")
        try:
            part = decoder.decode(chunk, final=not chunk)
        except UnicodeDecodeError as error:
            text += error.object[: error.start].decode(error.encoding, "replace").encode()
            place, encoding = _place(text, len(text)), error.encoding.upper()
            raise broken(f"{place} is not {encoding}. Save the file as UTF-8") from None
        text += (part if text else part.lstrip("\ufeff")).encode()
    return text


def keys_of(value: msgspec.Raw | bytearray) -> Keys:
    """An object's keys and values. The result is empty for anything but an object."""
    try:
        return msgspec.json.decode(value, type=Keys)
    except msgspec.ValidationError:
        return {}


def parse(text: bytearray) -> Keys:
    """Checks the syntax of the whole, so that reading any part of it can fail only by its shape."""
    if not text or text.isspace():
        raise broken("it is empty")
    _blank_lone_surrogates(text)
    try:
        return keys_of(msgspec.json.decode(text, type=msgspec.Raw))
    except msgspec.DecodeError as error:
        if fault := _MALFORMED.fullmatch(str(error)):
            at = int(fault[2])
            known = (why for sign, why in _INTRUDERS.items() if text.startswith(sign, at))
            raise broken(f"it is not JSON at {_place(text, at)}: {next(known, fault[1])}") from None
        raise broken(f"it is cut short at {_place(text, len(text))}") from None
    except RecursionError:
        raise broken(f"it is nested too deeply at {_place(text, _too_deep_at(text))}") from None


def _blank_lone_surrogates(text: bytearray) -> None:
    """JavaScript leaves one where it cuts a message short. As a NUL, it is refused only if kept."""
    if _SURROGATE.search(text):
        for found in _UP_TO_LONE_SURROGATE.finditer(text):
            if found.start(1) >= 0:
                text[found.start(1) : found.end(1)] = rb"\u0000"


def _place(text: bytearray, offset: int) -> str:
    start, step = text.rfind(b"\n", 0, offset) + 1, 1 << 20
    parts = (text[at : min(at + step, offset)] for at in range(start, offset, step))
    column = sum(len(part.translate(None, _CONTINUATIONS)) for part in parts) + 1
    line = text.count(b"\n", 0, offset) + 1
    return f"line {line} column {column}"


def _too_deep_at(text: bytearray) -> int:
    depth = 0
    for token in _STRING_OR_BRACKET.finditer(text):
        depth += (text[token.start()] in b"[{") - (text[token.start()] in b"]}")
        if depth > DEEPEST:
            return token.start()
    return 0
