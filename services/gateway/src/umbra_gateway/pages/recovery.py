"""A guild's pages about what happened to it, and putting it back."""

from datetime import datetime, timedelta
from typing import Annotated

import msgspec

from umbra_contracts.api import incidents, restores, snapshots
from umbra_contracts.base import GuildPageQuery, GuildRef
from umbra_contracts.errors import UmbraError
from umbra_contracts.restore import Scope
from umbra_gateway.pages import figures
from umbra_gateway.pages.page import Values, page, panels
from umbra_gateway.visit import Visit

_GUILD = "/guilds/{guild_id}"


class Overview(GuildRef):
    brief: bool = False
    """The page's own refresh leaves out the checkup, which costs calls to Discord."""


class Timeline(snapshots.TimelineQuery):
    hours: Annotated[int, msgspec.Meta(ge=1, le=24 * 366)] = 24


@page(_GUILD, "overview")
async def overview(visit: Visit, query: Overview) -> Values:
    ref, recent = (
        GuildRef(guild_id=query.guild_id),
        GuildPageQuery(guild_id=query.guild_id, limit=5),
    )
    return await panels(
        sync=visit.glance(snapshots.GET_SYNC_STATUS, ref),
        incidents=visit.glance(incidents.LIST_INCIDENTS, recent),
        restores=visit.glance(restores.LIST_RESTORES, recent),
        **({} if query.brief else {"checkup": visit.glance(incidents.RUN_CHECKUP, ref)}),
    )


@page(f"{_GUILD}/timeline", "timeline")
async def timeline(visit: Visit, query: Timeline) -> Values:
    until = visit.gateway.clock()
    since = until - timedelta(hours=query.hours)
    span = snapshots.ActivityQuery(guild_id=query.guild_id, since=since, until=until, buckets=60)
    many = GuildPageQuery(guild_id=query.guild_id, limit=200)
    found = await panels(
        changes=visit.glance(snapshots.LIST_TIMELINE, query),
        chart=visit.glance(snapshots.GET_ACTIVITY, span),
        snapshots=visit.glance(snapshots.LIST_SNAPSHOTS, many),
        incidents=visit.glance(incidents.LIST_INCIDENTS, many),
    )
    marks = [
        figures.Mark(kind, item.id, getattr(item, instant))
        for kind, instant in (("snapshots", "created_at"), ("incidents", "started_at"))
        if not isinstance(found[kind], UmbraError)
        for item in found[kind].items
    ]
    if not isinstance(found["chart"], UmbraError):
        found["chart"] = figures.chart(found["chart"], since, until, marks)
    return found | {"since": since, "until": until, "just_before": _just_before}


def _just_before(instant: datetime) -> str:
    return (instant - timedelta(milliseconds=1)).isoformat()


@page(f"{_GUILD}/snapshots", "snapshots")
async def snapshot_list(visit: Visit, query: GuildPageQuery) -> Values:
    return await panels(snapshots=visit.glance(snapshots.LIST_SNAPSHOTS, query))


@page(_GUILD + "/snapshots/{snapshot_id}", "snapshot")
async def snapshot(visit: Visit, query: snapshots.SnapshotRef) -> Values:
    found = await panels(contents=visit.call(snapshots.GET_SNAPSHOT, query))
    return found | {"channel_tree": figures.channel_tree, "role_list": figures.role_list}


@page(f"{_GUILD}/compare", "compare")
async def compare(visit: Visit, query: snapshots.SnapshotPair) -> Values:
    return await panels(diff=visit.call(snapshots.DIFF_SNAPSHOTS, query))


@page(f"{_GUILD}/restores/new", "preview")
async def preview(visit: Visit, query: restores.PreviewRequest) -> Values:
    found = await panels(preview=visit.call(restores.PREVIEW_RESTORE, query))
    return found | {"scopes": list(Scope)}


@page(f"{_GUILD}/restores", "restores")
async def restore_list(visit: Visit, query: GuildPageQuery) -> Values:
    return await panels(restores=visit.glance(restores.LIST_RESTORES, query))


@page(_GUILD + "/restores/{job_id}", "restore")
async def restore(visit: Visit, query: restores.RestoreRef) -> Values:
    return await panels(job=visit.glance(restores.GET_RESTORE, query))


@page(f"{_GUILD}/incidents", "incidents")
async def incident_list(visit: Visit, query: GuildPageQuery) -> Values:
    return await panels(incidents=visit.glance(incidents.LIST_INCIDENTS, query))


@page(_GUILD + "/incidents/{incident_id}", "incident")
async def incident(visit: Visit, query: incidents.IncidentRef) -> Values:
    return await panels(incident=visit.glance(incidents.GET_INCIDENT, query))


PAGES = [
    overview,
    timeline,
    snapshot_list,
    snapshot,
    compare,
    preview,
    restore_list,
    restore,
    incident_list,
    incident,
]
