"""Power that a suspect handed out in an attack, and that a cover took before any undo could."""

from collections import defaultdict
from datetime import timedelta

from msgspec.structs import replace

from umbra_discord.permissions import DANGEROUS
from umbra_recovery.context import Context
from umbra_recovery.generated.shield import list_power_entries_by
from umbra_recovery.structure.ledger import Edit, Slot
from umbra_recovery.structure.objects import Entry
from umbra_recovery.sync import journal

_CLOCK_SKEW = timedelta(seconds=5)


async def without_planted(context: Context, guild_id: str, edits: list[Edit]) -> list[Edit]:
    """The edits, as if that power had never been there. Lifting the cover does not give it back."""
    if not (suspects := await context.suspects(guild_id)):
        return edits
    async with context.db.connection() as conn:
        spans = await context.damage_spans(conn, guild_id)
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
