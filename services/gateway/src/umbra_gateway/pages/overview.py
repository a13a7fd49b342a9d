"""A guild's pages about what is happening to it: the overview and the timeline."""

from datetime import datetime, timedelta
from typing import Annotated, Any

import msgspec

from umbra_contracts.api import incidents, restores, snapshots
from umbra_contracts.api.all_pending import list_pending
from umbra_contracts.base import GuildPageQuery, GuildRef
from umbra_gateway.context import RequestContext
from umbra_gateway.pages import chart
from umbra_gateway.pages.frame import GUILD
from umbra_gateway.pages.page import WithCheckup, page
from umbra_gateway.pages.panels import Values, names_of, panels, unnamed
from umbra_gateway.pages.rendering import items_of


class Timeline(snapshots.TimelineQuery):
    hours: Annotated[int, msgspec.Meta(ge=1, le=24 * 366)] | None = None


async def _chart(context: RequestContext, query: Timeline) -> chart.Chart:
    guild_id, now = query.guild_id, context.gateway.clock()
    if query.since and query.until:
        span = chart.between(guild_id, query.since, query.until)
    else:
        hours = query.hours or await _fitting_hours(context, guild_id, now)
        span = chart.latest(guild_id, timedelta(hours=hours), now)
    activity = await context.call(snapshots.GET_ACTIVITY, span)
    many = GuildPageQuery(guild_id=guild_id, limit=200)
    taken = await context.call(snapshots.LIST_SNAPSHOTS, many)
    listed = await context.call(incidents.LIST_ATTACKS, many)
    marks = [chart.Mark("snapshots", each.id, each.created_at) for each in taken.items]
    marks += [chart.Mark("incidents", each.id, each.started_at) for each in listed.items]
    return chart.draw(span, activity, marks)


async def _fitting_hours(context: RequestContext, guild_id: str, now: datetime) -> int:
    """A day, unless the guild is so new that its changes would be one bar."""
    status = await context.call(snapshots.GET_SYNC_STATUS, GuildRef(guild_id=guild_id))
    return 1 if now - (status.journal_since or now) < timedelta(hours=1) else 24


@page(GUILD, "overview")
async def overview(context: RequestContext, query: WithCheckup) -> Values:
    ref = GuildRef(guild_id=query.guild_id)
    recent = GuildPageQuery(guild_id=query.guild_id, limit=5)
    calls: dict[str, Any] = {
        "sync": context.glance(snapshots.GET_SYNC_STATUS, ref),
        "chart": context.briefly(_chart(context, Timeline(guild_id=query.guild_id))),
        "restores": context.glance(restores.LIST_RESTORES, recent),
        "pending": list_pending(context.glance, ref),
    }
    if not query.brief:
        calls["checkup"] = context.checkup(ref)
    return await panels(**calls) | {"yesterday": context.gateway.clock() - timedelta(days=1)}


@page(f"{GUILD}/timeline", "timeline")
async def timeline(context: RequestContext, query: Timeline) -> Values:
    found = await panels(
        changes=context.glance(snapshots.LIST_TIMELINE, query),
        chart=context.briefly(_chart(context, query)),
    )
    changes = items_of(found["changes"])
    actors = [change.actor_id for change in changes if not change.actor_name]
    people = await names_of(context, query.guild_id, [*actors, *unnamed(changes)])
    return found | {"people": people, "just_before": _just_before}


def _just_before(instant: datetime) -> str:
    return (instant - timedelta(milliseconds=1)).isoformat()


PAGES = [overview, timeline]
