"""A guild's guided set-up."""

from umbra_contracts.api import guild
from umbra_contracts.base import GuildRef
from umbra_gateway.api.setup import get_setup
from umbra_gateway.context import RequestContext
from umbra_gateway.pages.frame import GUILD
from umbra_gateway.pages.page import WithCheckup, page
from umbra_gateway.pages.panels import Values, panels


@page(f"{GUILD}/setup", "setup")
async def setup(context: RequestContext, query: WithCheckup) -> Values:
    if query.brief:
        return {}
    ref = GuildRef(guild_id=query.guild_id)
    return await panels(
        setup=get_setup(context, ref), choices=context.glance(guild.GET_CONFIG_CHOICES, ref)
    )


PAGES = [setup]
