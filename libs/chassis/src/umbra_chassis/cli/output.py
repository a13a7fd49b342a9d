"""Prints a result as a table, or with `--json` as JSON alone."""

import re
import sys
from collections.abc import Sequence
from typing import Any

import click
import msgspec

# Names come from Discord's users, and must not steer the terminal.
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_TIMESTAMP = re.compile(r"(\d{4}-\d\d-\d\d)T(\d\d:\d\d:\d\d)(\.\d+)?Z")


def _remember(context: click.Context, _: click.Parameter, value: bool) -> None:
    if value:
        context.meta["json"] = True


json_option = click.option(
    "--json", is_flag=True, expose_value=False, callback=_remember, help="Print JSON alone."
)


def wants_json() -> bool:
    return bool(click.get_current_context().meta.get("json"))


def printable(text: str) -> str:
    return _CONTROL_CHARACTERS.sub("\ufffd", text)


def show(result: object, columns: Sequence[str] = (), *, empty: str = "Nothing to show.") -> None:
    """A list becomes rows, anything else a column of fields. `columns` narrows the table only."""
    if wants_json():
        click.echo(msgspec.json.format(msgspec.json.encode(result)).decode())
        return
    data = msgspec.to_builtins(result)
    if not data:
        click.echo(empty)
    elif isinstance(data, dict):
        print_table((), [(name, data[name]) for name in columns or data])
    else:
        names = list(columns or data[0])
        print_table(names, [[row[name] for name in names] for row in data])


def print_table(headings: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    columns = [Column(name.replace("_", " ").upper(), overflow="fold") for name in headings]
    table = Table(*columns, box=None, show_header=bool(headings), pad_edge=False)
    for row in rows:
        table.add_row(*(Text(printable(_cell(value))) for value in row))
    # In a pipe nothing is folded, so that ids stay whole.
    console = Console(width=None if sys.stdout.isatty() else 10_000)
    with console.capture() as captured:
        console.print(table)
    click.echo("\n".join(line.rstrip() for line in captured.get().splitlines()))


def _cell(value: Any) -> str:
    match value:
        case bool():
            return "yes" if value else "no"
        case None:
            return "-"
        case list() | tuple():
            return ", ".join(map(_cell, value)) or "-"
        case dict():
            return " ".join(f"{key}={_cell(item)}" for key, item in value.items()) or "-"
        case str() if time := _TIMESTAMP.fullmatch(value):
            return f"{time[1]} {time[2]} UTC"
    return str(value)
