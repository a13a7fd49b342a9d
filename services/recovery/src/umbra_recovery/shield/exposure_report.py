"""Answers a request for a guild's exposure with one page of its ranking."""

import asyncio

from umbra_chassis.paging import bad_cursor, read_cursor
from umbra_contracts.api import shield as api
from umbra_contracts.base import Actor
from umbra_contracts.errors import Conflict
from umbra_contracts.guild_state import GuildState
from umbra_discord.permissions import top_rank
from umbra_recovery.context import Context
from umbra_recovery.shield.exposure import Exposure
from umbra_recovery.shield.reading import (
    read_with_staff,
)
from umbra_recovery.snapshot import overlays as stored
from umbra_recovery.snapshot.overlays import active
from umbra_recovery.structure.objects import name_of
from umbra_recovery.sync.mirror import Mirror


async def get_exposure(
    context: Context, mirror: Mirror, query: api.ExposureQuery, actor: Actor
) -> api.Exposure:
    (await context.access.require(actor, query.guild_id)).require_installed()
    if (start := read_cursor(query.cursor, int) or 0) < 0:
        raise bad_cursor()
    state = await read_with_staff(context, mirror, query.guild_id)
    async with context.db.connection() as conn:
        shield = active(await stored.load(conn, query.guild_id), "shield")
    excepted = {each.bot_id for each in shield.options.bots} if shield else set()
    page = slice(start, start + query.limit)
    return await asyncio.to_thread(_exposure, state, context.rest.bot_id, excepted, page)


def _exposure(state: GuildState, bot_id: str, excepted: set[str], page: slice) -> api.Exposure:
    if state.members is None:
        raise Conflict(
            "Discord does not let Umbra list this server's members.", code="members_unreadable"
        )
    exposure, guild_id = Exposure(state), state.guild_id
    ranking = exposure.ranking({bot_id, state.settings.owner_id or ""})
    umbra = state.members.get(bot_id)
    rank = top_rank(guild_id, state.roles, umbra.roles if umbra else ())
    return api.Exposure(
        items=[
            api.Exposed(
                discord_user_id=member.id,
                name=name_of(member),
                is_bot=member.bot,
                can=list(power.can),
                channels=power.channels,
                sources=exposure.sources(member),
                outranks_umbra=top_rank(guild_id, state.roles, member.roles) >= rank,
                is_excepted=member.id in excepted,
            )
            for member, power in ranking[page]
        ],
        next_cursor=str(page.stop) if page.stop < len(ranking) else None,
        total=len(ranking),
        can_delete_channels=sum(power.channels > 0 for _, power in ranking),
    )
