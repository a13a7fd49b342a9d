"""`umbra-recovery snapshot`."""

from typing import BinaryIO
from uuid import UUID

import click

from umbra_chassis.cli import GUILD, async_command, call, call_for_all, show
from umbra_contracts.api import snapshots as api
from umbra_contracts.base import GuildPageQuery, GuildRef

_SNAPSHOT = click.argument("snapshot_id", type=UUID)
_LABEL = click.option("--label", help="A note to know it by.")
_COLUMNS = ("id", "trigger", "label", "created_at", "counts")


@click.group()
def snapshot() -> None:
    """Take, list, export and import snapshots."""


@snapshot.command()
@GUILD
@_LABEL
@click.option("--replace-oldest", is_flag=True, help="At the plan's limit, drop the oldest.")
@async_command
async def create(guild_id: str, label: str | None, replace_oldest: bool) -> None:
    """Freeze the server as it is now."""
    request = api.NewSnapshot(guild_id=guild_id, label=label, replace_oldest=replace_oldest)
    show(await call(api.CREATE_SNAPSHOT, request), _COLUMNS)


@snapshot.command("list")
@GUILD
@async_command
async def list_snapshots(guild_id: str) -> None:
    """List a server's snapshots, newest first."""
    found = await call_for_all(api.LIST_SNAPSHOTS, GuildPageQuery(guild_id=guild_id))
    show(found, _COLUMNS, empty="No snapshots.")


@snapshot.command()
@GUILD
@_SNAPSHOT
@async_command
async def delete(guild_id: str, snapshot_id: UUID) -> None:
    """Delete a snapshot."""
    await call(api.DELETE_SNAPSHOT, api.SnapshotRef(guild_id=guild_id, snapshot_id=snapshot_id))
    show({"id": snapshot_id, "deleted": True})


@snapshot.command()
@GUILD
@_SNAPSHOT
@click.argument("file", type=click.File("wb", lazy=True))
@async_command
async def export(guild_id: str, snapshot_id: UUID, file: BinaryIO) -> None:
    """Write a snapshot to a file."""
    ref = api.SnapshotRef(guild_id=guild_id, snapshot_id=snapshot_id)
    content = (await call(api.EXPORT_SNAPSHOT, ref)).content
    file.write(content)
    show({"id": snapshot_id, "file": file.name})


@snapshot.command("import")
@GUILD
@click.argument("file", type=click.File("rb"))
@_LABEL
@async_command
async def import_file(guild_id: str, file: BinaryIO, label: str | None) -> None:
    """Store an exported file or a Discord template as a snapshot."""
    content = file.read()
    request = api.SnapshotImport(guild_id=guild_id, content=content, label=label)
    show(await call(api.IMPORT_SNAPSHOT, request), _COLUMNS)


@snapshot.command()
@GUILD
@click.argument("before_id", type=UUID)
@click.argument("after_id", type=UUID)
@async_command
async def diff(guild_id: str, before_id: UUID, after_id: UUID) -> None:
    """Compare two snapshots."""
    pair = api.SnapshotPair(guild_id=guild_id, before_id=before_id, after_id=after_id)
    changes = (await call(api.DIFF_SNAPSHOTS, pair)).changes
    show(changes, ("action", "kind", "name", "item_id"), empty="No differences.")


@click.command()
@GUILD
@click.option("--limit", type=click.IntRange(1, 500), default=50, help="How many changes.")
@async_command
async def timeline(guild_id: str, limit: int) -> None:
    """List a server's latest changes, and who made them."""
    page = await call(api.LIST_TIMELINE, api.TimelineQuery(guild_id=guild_id, limit=limit))
    show(page.items, ("at", "actor_id", "action", "kind", "name"), empty="No changes.")


@click.command("status")
@GUILD
@async_command
async def sync_status(guild_id: str) -> None:
    """Show how current a server's mirror is."""
    status = await call(api.GET_SYNC_STATUS, GuildRef(guild_id=guild_id))
    show(status, ("live", "synced_at", "journal_since", "counts"))
