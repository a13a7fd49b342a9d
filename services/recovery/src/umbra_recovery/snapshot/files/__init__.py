"""Reads a snapshot file: Umbra's own, a Discord template, or another tool's backup."""

from collections.abc import Iterable
from itertools import chain

from msgspec.structs import replace

from umbra_recovery.snapshot.files.automod import with_numbers
from umbra_recovery.snapshot.files.checks import check, leave_out_crowds
from umbra_recovery.snapshot.files.discord_backup import from_backup
from umbra_recovery.snapshot.files.export import from_export
from umbra_recovery.snapshot.files.formats import Imported
from umbra_recovery.snapshot.files.guild_copy import from_guild_copy
from umbra_recovery.snapshot.files.parsing import as_utf8, broken, keys_of, parse
from umbra_recovery.snapshot.files.template import from_template
from umbra_recovery.snapshot.files.unsupported import refuse_by_keys, refuse_by_start


def read_file(content: bytes | Iterable[bytes]) -> Imported:
    """This can take seconds and much memory, so the service leaves it to `reader`."""
    chunks = iter([content] if isinstance(content, bytes) else content)
    refuse_by_start(first := next(chunks, b""))
    try:
        imported = _read(as_utf8(chain([first], chunks)))
    except RecursionError:
        raise broken("it is nested too deeply") from None
    leave_out_crowds(imported)
    check(imported.state)
    if rules := imported.state.automod_rules:
        rules = {rule_id: with_numbers(rule) for rule_id, rule in rules.items()}
        imported.state = replace(imported.state, automod_rules=rules)
    return imported


def _read(text: bytearray) -> Imported:
    match keys := parse(text):
        case {"format": _}:
            # Each key is a view of the text, which cannot be freed while there is one.
            keys.clear()
            return from_export(text)
        case {"serialized_source_guild": guild}:
            return from_template(guild, "$.serialized_source_guild")
        case {"data": backup} if "guildID" in keys_of(backup):
            return from_backup(backup, "$.data")
        case {"guildID": _}:
            return from_backup(text, "$")
        case {"channels": channels} if "categories" in keys_of(channels):
            return from_backup(text, "$")
        case {"general": _} | {"textChannel": _} | {"voiceChannel": _} | {"step": _, "roles": _}:
            return from_guild_copy(text)
    refuse_by_keys(keys)
    raise broken(
        "it is neither an Umbra snapshot, a Discord template, a discord-backup file"
        " nor a Discord-guild-copy file"
    )
