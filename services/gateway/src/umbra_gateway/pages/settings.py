"""A guild's pages for its settings, its outside contacts and anti-nuke."""

from umbra_contracts.api import contacts, guild, incidents
from umbra_contracts.base import GuildRef
from umbra_contracts.guild_config import ANTINUKE_PATTERNS
from umbra_gateway.context import RequestContext
from umbra_gateway.pages.frame import GUILD
from umbra_gateway.pages.page import WithCheckup, page
from umbra_gateway.pages.panels import Values, names_of, panels


async def _named_in_config(context: RequestContext, ref: GuildRef) -> dict[str, str]:
    config = (await context.call(guild.GET_GUILD, ref)).config
    listed = [*config.delegate_user_ids, *config.antinuke_trusted_user_ids]
    allowed = [each.user_id for each in config.antinuke_allowances]
    return await names_of(context, ref.guild_id, [*listed, *allowed])


@page(f"{GUILD}/settings", "settings")
async def settings(context: RequestContext, query: GuildRef) -> Values:
    return await panels(
        choices=context.glance(guild.GET_CONFIG_CHOICES, query),
        people=context.briefly(_named_in_config(context, query)),
    )


@page(f"{GUILD}/settings/contacts", "contacts")
async def contact_list(context: RequestContext, query: GuildRef) -> Values:
    return await panels(contacts=context.glance(contacts.LIST_CONTACTS, query))


@page(f"{GUILD}/antinuke", "antinuke")
async def antinuke(context: RequestContext, query: WithCheckup) -> Values:
    if query.brief:
        return {}
    return {"now": context.gateway.clock(), "patterns": ANTINUKE_PATTERNS} | await panels(
        choices=context.glance(guild.GET_CONFIG_CHOICES, query),
        people=context.briefly(_named_in_config(context, query)),
        checkup=context.checkup(query),
        rules=context.glance(incidents.GET_RULES, query),
    )


@page(f"{GUILD}/antinuke/containment", "containment")
async def containment(context: RequestContext, query: GuildRef) -> Values:
    request = incidents.ReplayRequest(guild_id=query.guild_id)
    return await panels(replay=context.call(incidents.REPLAY_RULES, request))


PAGES = [settings, contact_list, antinuke, containment]
