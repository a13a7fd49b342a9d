"""Keeps the lifting of an overlay from giving back permissions that suspects handed out."""

from collections import defaultdict
from collections.abc import Collection
from datetime import timedelta

from msgspec.structs import replace

from umbra_chassis.sql import Connection
from umbra_contracts.guild_state import GuildState
from umbra_discord.permissions import DANGEROUS
from umbra_recovery.antinuke.record.damage_spans import damage_spans
from umbra_recovery.generated.shield import list_power_entries_by
from umbra_recovery.snapshot import overlays
from umbra_recovery.structure.kinds.role import roles_of_bots
from umbra_recovery.structure.ledger import Edit, Slot, undone
from umbra_recovery.structure.objects import Entry
from umbra_recovery.sync import journal

_CLOCK_SKEW = timedelta(seconds=5)


async def after_lockdown(
    conn: Connection, state: GuildState, suspects: Collection[str]
) -> GuildState:
    """The guild once its lockdown is lifted. Until then, a suspect's power is only suspended."""
    if (lockdown := (await overlays.load_for(conn, state)).get("lockdown")) is None:
        return state
    own = {*suspects, *roles_of_bots(state.roles, suspects)}
    edits = [each for each in (*lockdown.owed, *lockdown.edits) if each.subject_id not in own]
    return undone(state, await without_planted(conn, state.guild_id, suspects, edits))


async def without_planted(
    conn: Connection, guild_id: str, suspects: Collection[str], edits: list[Edit]
) -> list[Edit]:
    """The edits, as if what the suspects handed out in their attacks had never been there."""
    if not suspects:
        return edits
    spans = await damage_spans(conn, guild_id)
    rows = await list_power_entries_by(conn, guild_id=guild_id, actor_ids=[*suspects])
    planted: dict[Slot, int] = defaultdict(int)
    for entry in map(journal.entry_of, rows):
        if any(start - _CLOCK_SKEW <= entry.at <= end for start, end in spans):
            before, after = _allowed(entry, is_after=False), _allowed(entry, is_after=True)
            for slot, allow in after.items():
                planted[slot] |= allow & ~before.get(slot, 0) & int(DANGEROUS)
    return [
        replace(each, before=(each.before[0] & ~(each.taken & planted[each.slot]), each.before[1]))
        if each.before
        else each
        for each in edits
    ]


def _allowed(entry: Entry, *, is_after: bool) -> dict[Slot, int]:
    item = entry.after if is_after else entry.before
    if item is None:
        return {}
    if entry.kind == "role":
        return {("", item.id): int(item.permissions)}
    return {(item.id, each.id): int(each.allow) for each in item.permission_overwrites}
