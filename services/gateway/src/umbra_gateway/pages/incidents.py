"""A guild's incidents: the list, one with its report, and what a release would give back."""

from functools import partial

from umbra_contracts.api import incidents, members
from umbra_contracts.base import GuildPageQuery, GuildRef
from umbra_discord.oauth import other_bot_url
from umbra_gateway.context import RequestContext
from umbra_gateway.pages.frame import GUILD
from umbra_gateway.pages.page import page
from umbra_gateway.pages.panels import Values, panels

_INCIDENT = GUILD + "/incidents/{incident_id}"


@page(f"{GUILD}/incidents", "incidents")
async def incident_list(context: RequestContext, query: GuildPageQuery) -> Values:
    return await panels(incidents=context.glance(incidents.LIST_INCIDENTS, query))


@page(_INCIDENT, "incident")
async def incident(context: RequestContext, query: incidents.IncidentRef) -> Values:
    bot_url = partial(other_bot_url, context.gateway.settings, guild_id=query.guild_id)
    return {"bot_url": bot_url} | await panels(
        incident=context.glance(incidents.GET_INCIDENT, query),
        remembered=context.glance(members.GET_MEMBER_SUMMARY, GuildRef(guild_id=query.guild_id)),
    )


@page(f"{_INCIDENT}/release", "release")
async def release(context: RequestContext, query: incidents.IncidentRef) -> Values:
    return await panels(preview=context.call(incidents.PREVIEW_RELEASE, query))


PAGES = [incident_list, incident, release]
