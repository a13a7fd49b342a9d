"""Writes proto/ and the generated parts of the docs. `--check` only compares.

Either way it fails if the contracts break a promise in proto/baseline.txt.
"""

import argparse
import json
import re
import sys
from pathlib import Path

import settings_reference
from promises import promises_of
from umbra_contracts.events import CATALOGUE
from wire_contracts import documents, summary_of

ROOT = Path(__file__).resolve().parents[1]
BASELINE = ROOT / "proto/baseline.txt"


def _event_table() -> str:
    rows = (
        f"| {', '.join(kind.producers())} | `{name}` | {summary_of(kind)} |"
        for name, kind in CATALOGUE.items()
    )
    return "\n".join(["| Producer | Event | Meaning |", "|---|---|---|", *rows])


def _with_block(name: str, block: str) -> str:
    text = (ROOT / name).read_text(encoding="utf-8")
    between_marks = r"(?s)(begin generated[^\n]*\n).*?([^\n]*end generated)"
    return re.sub(between_marks, lambda marks: f"{marks[1]}\n{block}\n\n{marks[2]}", text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    parser.add_argument("--release", action="store_true", help="add to the baseline what is new")
    options = parser.parse_args()
    contracts = documents()
    promised = {p for name, document in contracts.items() for p in promises_of(name, document)}
    if broken := sorted(set(BASELINE.read_text(encoding="utf-8").splitlines()) - promised):
        sys.exit("\n".join(["These released promises no longer hold:", *broken]))
    files = {
        f"proto/{name}": json.dumps(document, indent=1, ensure_ascii=False) + "\n"
        for name, document in contracts.items()
    }
    blocks = {
        "docs/events.md": _event_table(),
        "docs/configuration.md": settings_reference.table(),
        ".env.example": settings_reference.example(),
    }
    files |= {name: _with_block(name, block) for name, block in blocks.items()}
    if options.release:
        files["proto/baseline.txt"] = "\n".join(sorted(promised)) + "\n"
    stale = [
        name
        for name, text in files.items()
        if not (ROOT / name).exists() or (ROOT / name).read_text(encoding="utf-8") != text
    ]
    if options.check and stale:
        sys.exit(f"Stale, run `make generate`: {', '.join(stale)}")
    for name in stale:
        (ROOT / name).write_text(files[name], encoding="utf-8")


if __name__ == "__main__":
    main()
