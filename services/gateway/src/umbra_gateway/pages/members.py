"""A guild's page of remembered members, and of the jobs that bring them back."""

from umbra_contracts.api import members
from umbra_contracts.base import GuildPageQuery, GuildRef, PageSize
from umbra_gateway.context import RequestContext
from umbra_gateway.pages.frame import GUILD
from umbra_gateway.pages.page import page
from umbra_gateway.pages.panels import Values, names_of, panels
from umbra_gateway.pages.rendering import items_of


class MemberJobs(GuildPageQuery):
    limit: PageSize = 5
    """Each job comes with its whole report."""


@page(f"{GUILD}/members", "members")
async def member_list(context: RequestContext, query: MemberJobs) -> Values:
    found = await panels(
        summary=context.glance(members.GET_MEMBER_SUMMARY, GuildRef(guild_id=query.guild_id)),
        jobs=context.glance(members.LIST_MEMBER_RESTORES, query),
        sources=context.glance(members.LIST_MEMBER_SOURCES, GuildRef(guild_id=query.guild_id)),
    )
    reported = (line.user_id for job in items_of(found["jobs"]) for line in job.report)
    return found | {"people": await names_of(context, query.guild_id, reported)}


PAGES = [member_list]
