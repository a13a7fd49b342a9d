"""`umbra-audit`."""

import sys
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, BinaryIO

import click
import msgspec

from umbra_chassis.cli import (
    async_command,
    call_for_all,
    discord_id,
    operator_client,
    run_cli,
    service_cli,
    show,
)
from umbra_contracts.api.audit import EXPORT_AUDIT, LIST_AUDIT, AuditQuery, ExportQuery
from umbra_contracts.base import OPERATOR

_PAGE_SIZE = 500

root = service_cli("audit", "The record of every event.")


def _time(text: str) -> datetime:
    moment = datetime.fromisoformat(text)
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _filters(command: Callable[..., None]) -> Callable[..., None]:
    for add in (
        click.option("--until", type=_time, metavar="TIME", help="The latest to include."),
        click.option("--since", type=_time, metavar="TIME", help="ISO 8601; UTC without a zone."),
        click.option("--actor", "actor_id", type=discord_id, metavar="USER", help="Who caused it."),
        click.option("--type", "event_type", help="Only events of this type."),
        click.argument("guild_id", type=discord_id, required=False),
    ):
        command = add(command)
    return command


@root.command("list")
@_filters
@async_command
async def list_entries(**filters: Any) -> None:
    """List a guild's events, or everyone's, oldest first."""
    entries = await call_for_all(LIST_AUDIT, AuditQuery(limit=_PAGE_SIZE, **filters))
    show(entries, ("occurred_at", "event_type", "guild_id", "actor_id"))


@root.command()
@_filters
@click.option("--format", type=click.Choice(["jsonl", "csv"]), default="jsonl", show_default=True)
@click.option("--output", type=click.Path(dir_okay=False, path_type=Path), help="Else, stdout.")
@async_command
async def export(output: Path | None, **filters: Any) -> None:
    """Write out a guild's events, or everyone's, oldest first."""
    query = ExportQuery(limit=_PAGE_SIZE, **filters)
    if output is None:
        await _download(query, sys.stdout.buffer)
        return
    # An export that breaks off must not pass for a whole one, nor replace an earlier one.
    partial = output.with_name(f"{output.name}.partial")
    try:
        with partial.open("wb") as file:
            await _download(query, file)
        partial.replace(output)
    finally:
        partial.unlink(missing_ok=True)
    show({"file": str(output)})


async def _download(query: ExportQuery, file: BinaryIO) -> None:
    async with operator_client() as client:
        while True:
            chunk = await client.call(EXPORT_AUDIT, query, OPERATOR)
            file.write(chunk.text.encode())
            if chunk.next_cursor is None:
                return
            query = msgspec.structs.replace(query, cursor=chunk.next_cursor)


def main() -> None:
    run_cli(root)
