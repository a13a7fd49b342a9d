"""The guild as it is now, without paging through a large one's members."""

import asyncio
from collections import Counter
from itertools import chain

from msgspec.structs import replace

from umbra_contracts.guild_state import GuildState
from umbra_recovery.context import Context
from umbra_recovery.generated import mirror as queries
from umbra_recovery.structure.objects import PEOPLE, SIGHT
from umbra_recovery.sync import journal
from umbra_recovery.sync.mirror import Mirror

ONE_PAGE = 1000
_CATCH_UP_S = 2


async def read_now(context: Context, mirror: Mirror, guild_id: str) -> GuildState:
    """Structure comes from Discord. Past a page of them, members and bans come from the mirror.

    The mirror cannot know that the bot is down, so it is believed only if Discord's count of each
    role's holders agrees with it.
    """
    async with context.db.connection() as conn:
        row = await queries.get_mirror(conn, guild_id=guild_id)
        counts = await queries.count_mirror_objects(conn, guild_id=guild_id)
    is_large = any(count.kind in PEOPLE and count.objects >= ONE_PAGE for count in counts)
    if row and not row.is_stale and is_large:
        state, is_current = await asyncio.gather(
            mirror.fetch(guild_id, with_people=False), mirror.catch_up(guild_id, _CATCH_UP_S)
        )
        holders = await context.rest.get(f"/guilds/{guild_id}/roles/member-counts")
        async with context.db.connection() as conn:
            sections = await journal.load_sections(conn, guild_id, (*PEOPLE, "sight"))
        members, bans = (sections.get(kind, {}) for kind in PEOPLE)
        mirrored = Counter(chain.from_iterable(member.roles for member in members.values()))
        if is_current and members and mirrored == +Counter(holders):
            unknown = sections["sight"][SIGHT[1]].unknown_kinds
            return replace(state, members=members, bans=None if "ban" in unknown else bans)
    return await mirror.fetch(guild_id)
