"""Reads a snapshot file: Umbra's own, a Discord template, or a backup of `discord-backup`."""

from umbra_contracts.api.snapshots import LARGEST_FILE
from umbra_contracts.errors import TooLarge
from umbra_recovery.snapshot.files.checks import check
from umbra_recovery.snapshot.files.discord_backup import from_backup
from umbra_recovery.snapshot.files.formats import ExportFile, Imported
from umbra_recovery.snapshot.files.parsing import broken, convert, parse
from umbra_recovery.snapshot.files.template import from_template

_LARGEST_OF_OTHERS = 40 * 1024 * 1024


def read_file(content: bytes) -> Imported:
    is_ours = b"umbra-snapshot" in content[:512].replace(b"\0", b"")
    if len(content) > (most := LARGEST_FILE if is_ours else _LARGEST_OF_OTHERS):
        raise TooLarge(f"The file is larger than {most >> 20} MB.", code="file_too_large")
    match data := parse(content):
        case {"format": _}:
            file = convert(data, ExportFile, "$")
            imported = Imported(file.state, file.images)
        case {"serialized_source_guild": guild}:
            imported = from_template(guild, "$.serialized_source_guild")
        case {"data": {"guildID": _} as backup}:
            imported = from_backup(backup, "$.data")
        case {"guildID": _} | {"channels": {"categories": _}}:
            imported = from_backup(data, "$")
        case _:
            raise broken(
                "it is neither an Umbra snapshot, a Discord template nor a discord-backup file"
            )
    check(imported.state)
    return imported
