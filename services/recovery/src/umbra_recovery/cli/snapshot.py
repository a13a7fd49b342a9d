"""`umbra-recovery snapshot`."""

from typing import BinaryIO

import click

from umbra_chassis.cli import GUILD, async_command, call, call_for_all, discord_id, show, wants_json
from umbra_contracts.api import snapshots as api
from umbra_contracts.api.lookup import Lookup
from umbra_contracts.base import GuildPageQuery, GuildRef
from umbra_contracts.errors import TooLarge
from umbra_recovery.cli.arguments import id_or_latest
from umbra_recovery.cli.jobs import print_notices

_SNAPSHOT = click.argument("snapshot_id", type=id_or_latest("snapshot"))
_LABEL = click.option("--label", help="A note to know it by.")
_COLUMNS = ("id", "trigger", "label", "created_at", "holds_damage", "counts")


async def _ref(guild_id: str, typed: str) -> api.SnapshotRef:
    return api.SnapshotRef(
        guild_id=guild_id, snapshot_id=await Lookup(call, guild_id).snapshot(typed)
    )


@click.group()
def snapshot() -> None:
    """Take, list, export and import snapshots."""


@snapshot.command()
@GUILD
@_LABEL
@click.option("--replace-oldest", is_flag=True, help="At the limit, delete the oldest.")
@async_command
async def create(guild_id: str, label: str | None, replace_oldest: bool) -> None:
    """Freeze the server as it is now."""
    request = api.NewSnapshot(guild_id=guild_id, label=label, replace_oldest=replace_oldest)
    taken = await call(api.CREATE_SNAPSHOT, request)
    show(taken, _COLUMNS)
    if not wants_json():
        print_notices(taken.warnings)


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
async def delete(guild_id: str, snapshot_id: str) -> None:
    """Delete a snapshot."""
    ref = await _ref(guild_id, snapshot_id)
    await call(api.DELETE_SNAPSHOT, ref)
    show({"id": ref.snapshot_id, "deleted": True})


@snapshot.command()
@GUILD
@_SNAPSHOT
@click.argument("file", type=click.File("wb", lazy=True))
@async_command
async def export(guild_id: str, snapshot_id: str, file: BinaryIO) -> None:
    """Write a snapshot to a file."""
    ref = await _ref(guild_id, snapshot_id)
    content = (await call(api.EXPORT_SNAPSHOT, ref)).content
    file.write(content)
    show({"id": ref.snapshot_id, "file": file.name})


@snapshot.command("import")
@GUILD
@click.argument("file", type=click.File("rb"))
@_LABEL
@async_command
async def import_file(guild_id: str, file: BinaryIO, label: str | None) -> None:
    """Store an exported file, a Discord template or another tool's backup as a snapshot."""
    content = file.read(api.LARGEST_FILE + 1)
    if len(content) > api.LARGEST_FILE:
        raise TooLarge(f"The file is larger than {api.LARGEST_FILE >> 20} MB.")
    request = api.SnapshotUpload(guild_id=guild_id, label=label)
    imported = await call(api.UPLOAD_SNAPSHOT, request, [content])
    show(imported, _COLUMNS)
    if not wants_json():
        print_notices(imported.warnings)


@snapshot.command()
@GUILD
@async_command
async def sources(guild_id: str) -> None:
    """List the snapshots of the owner's other servers, lost ones too."""
    found = (await call(api.LIST_COPY_SOURCES, GuildRef(guild_id=guild_id))).items
    rows = [
        {"server": source.guild_id, "name": source.name, "lost": source.is_lost}
        | {"id": each.id, "trigger": each.trigger, "created_at": each.created_at}
        for source in found
        for each in source.snapshots
    ]
    show(rows, empty="The owner has no other server with snapshots.")


@snapshot.command()
@GUILD
@click.argument("source_guild_id", type=discord_id)
@_SNAPSHOT
@async_command
async def copy(guild_id: str, source_guild_id: str, snapshot_id: str) -> None:
    """Copy another server's snapshot to this one."""
    request = api.SnapshotCopy(
        guild_id=guild_id,
        source_guild_id=source_guild_id,
        snapshot_id=await Lookup(call, source_guild_id).snapshot(snapshot_id, to_restore=True),
    )
    show(await call(api.COPY_SNAPSHOT, request), _COLUMNS)


@snapshot.command()
@GUILD
@click.argument("before_id", type=id_or_latest("snapshot"))
@click.argument("after_id", type=id_or_latest("snapshot"))
@async_command
async def diff(guild_id: str, before_id: str, after_id: str) -> None:
    """Compare two snapshots."""
    find = Lookup(call, guild_id).snapshot
    pair = api.SnapshotPair(
        guild_id=guild_id, before_id=await find(before_id), after_id=await find(after_id)
    )
    changes = (await call(api.DIFF_SNAPSHOTS, pair)).changes
    show(changes, ("action", "kind", "name", "item_id"), empty="No differences.")
