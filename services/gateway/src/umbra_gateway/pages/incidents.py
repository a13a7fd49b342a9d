"""A guild's incidents: the list, one with its report, and what a release would give back."""

from urllib.parse import urlencode

from umbra_contracts.api import incidents, members
from umbra_contracts.base import GuildPageQuery, GuildRef
from umbra_discord.oauth import install_url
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
    def bot_url(bot_id: str) -> str:
        """Discord's page for adding that bot. It asks for no permissions."""
        address = install_url(context.gateway.settings).partition("?")[0]
        wanted = {"client_id": bot_id, "scope": "bot", "guild_id": query.guild_id}
        return f"{address}?{urlencode(wanted)}"

    return {"bot_url": bot_url} | await panels(
        incident=context.glance(incidents.GET_INCIDENT, query),
        remembered=context.glance(members.GET_MEMBER_SUMMARY, GuildRef(guild_id=query.guild_id)),
    )


@page(f"{_INCIDENT}/release", "release")
async def release(context: RequestContext, query: incidents.IncidentRef) -> Values:
    return await panels(preview=context.call(incidents.PREVIEW_RELEASE, query))


PAGES = [incident_list, incident, release]
