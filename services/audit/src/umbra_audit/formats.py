"""Entries as JSON Lines, and as CSV that a spreadsheet will not run."""

import csv
import io
import re
from collections.abc import Iterable

import msgspec

from umbra_contracts.api.audit import AuditEntry

# Without it, Excel reads UTF-8 in the machine's own code page.
_BYTE_ORDER_MARK = "\ufeff"
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
# Some readers end a line at the first three. Some spreadsheets end a cell at a semicolon, quoted
# or not, and would run what follows. In JSON they occur only in strings, where an escape is equal.
_SEPARATORS = re.compile("[\x85\u2028\u2029;]")


def _json(value: object) -> str:
    text = msgspec.json.encode(value).decode()
    return _SEPARATORS.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def _cell(value: object) -> str:
    text = _json(value) if isinstance(value, dict) else "" if value is None else str(value)
    return f"'{text}" if _FORMULA.match(text) else text


def as_json_lines(entries: Iterable[AuditEntry]) -> str:
    return "".join(f"{_json(entry)}\n" for entry in entries)


def as_csv(entries: Iterable[AuditEntry], *, with_heading: bool) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    if with_heading:
        text.write(_BYTE_ORDER_MARK)
        writer.writerow(AuditEntry.__struct_fields__)
    writer.writerows(map(_cell, msgspec.to_builtins(entry).values()) for entry in entries)
    return text.getvalue()
