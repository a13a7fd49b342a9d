"""The guild as it is now, without paging through a large one's members.

Structure comes from Discord. Past a page of them, members and bans come from the mirror. The mirror
cannot know that the bot is down, so it is believed only if Discord's count of each role's holders
agrees with it. After a gap it first gets them afresh, ahead of the other guilds.
"""

import asyncio
from collections import Counter
from datetime import datetime

from msgspec.structs import replace

from umbra_chassis.clock import utc_now
from umbra_contracts.guild_state import GuildState
from umbra_discord import calls
from umbra_recovery.context import Context
from umbra_recovery.generated import mirror as queries
from umbra_recovery.structure.objects import PEOPLE, Entry, flatten
from umbra_recovery.sync import journal
from umbra_recovery.sync.events import Changes
from umbra_recovery.sync.listings import ONE_PAGE, seconds_by_rest
from umbra_recovery.sync.mirror import Mirror

_SETTLING_S = 5
_CATCH_UP_S = 2
_TRIES = 3
"""On a busy guild the counts also differ while an event is on its way."""


async def count_people(context: Context, guild_id: str) -> int:
    """The mirror's members or bans, whichever are more."""
    async with context.db.connection() as conn:
        counts = await queries.count_mirror_objects(conn, guild_id=guild_id)
    return max((count.objects for count in counts if count.kind in PEOPLE), default=0)


async def read_now(
    context: Context,
    mirror: Mirror,
    guild_id: str,
    *,
    after_writes: bool = False,
    with_the_rest: bool = True,
) -> GuildState:
    options = {"after_writes": after_writes, "with_the_rest": with_the_rest}
    if found := await _with_mirrored_people(context, mirror, guild_id, None, **options):
        return found[0]
    return await mirror.fetch(guild_id, **options)


async def read_with_changes(
    context: Context, mirror: Mirror, guild_id: str, since: datetime
) -> tuple[GuildState, list[Entry]]:
    """Reads the guild and its changes since then, even those that the journal still lacks."""
    if found := await _with_mirrored_people(context, mirror, guild_id, since):
        current, mirrored, entries = found
        before, now = (replace(each, members=None, bans=None) for each in (mirrored, current))
    else:
        await mirror.catch_up(guild_id, _CATCH_UP_S)
        stored, entries = await _read_mirror(context, guild_id, since)
        now = current = await mirror.fetch(guild_id)
        before = stored or now
    async with context.db.connection() as conn:
        row = await queries.get_mirror(conn, guild_id=guild_id)
    in_flight = Changes(guild_id, flatten(before), utc_now())
    in_flight.reconcile(flatten(now), min(since, row.synced_at) if row else since)
    return current, [entry for entry in entries + in_flight.entries if entry.kind != "sight"]


async def _read_mirror(
    context: Context, guild_id: str, since: datetime | None
) -> tuple[GuildState | None, list[Entry]]:
    async with context.db.transaction(guild_id) as tx:
        entries = await journal.entries_after(tx.conn, guild_id, since) if since else []
        return await journal.mirrored(tx.conn, guild_id), entries


async def _with_mirrored_people(
    context: Context,
    mirror: Mirror,
    guild_id: str,
    since: datetime | None,
    **options: bool,
) -> tuple[GuildState, GuildState, list[Entry]] | None:
    """The guild, its mirror and its journal. None if it is small, or the mirror is in doubt."""
    if (people := await count_people(context, guild_id)) < ONE_PAGE:
        return None
    for _ in range(_TRIES):
        async with context.db.connection() as conn:
            row = await queries.get_mirror(conn, guild_id=guild_id)
        if row is None or row.is_stale:
            return None
        holders = await context.rest.send(calls.count_role_holders(guild_id))
        if not await mirror.catch_up(guild_id, _CATCH_UP_S):
            continue
        if not await mirror.settle_people(guild_id, _SETTLING_S + seconds_by_rest(people)):
            return None
        mirrored, entries = await _read_mirror(context, guild_id, since)
        if mirrored is None or not mirrored.members:
            return None
        state, counted = await asyncio.gather(
            mirror.fetch(guild_id, with_people=False, **options),
            asyncio.to_thread(_holders_in, mirrored),
        )
        if counted == +Counter(holders) and counted.keys() <= state.roles.keys():
            state = replace(state, members=mirrored.members, bans=mirrored.bans)
            return replace(state, states_timeouts=mirrored.states_timeouts), mirrored, entries
    return None


def _holders_in(state: GuildState) -> Counter[str]:
    holders: Counter[str] = Counter()
    for roles, members in Counter(each.roles for each in (state.members or {}).values()).items():
        holders.update(dict.fromkeys(roles, members))
    return holders
