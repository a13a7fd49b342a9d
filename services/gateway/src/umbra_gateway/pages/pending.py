"""What waits for the owner's second factor: the list, and the page that a link to one opens."""

from umbra_contracts.api import guild
from umbra_contracts.api.all_pending import find_pending, list_pending
from umbra_contracts.api.pending import PendingAction, PendingRef
from umbra_contracts.base import GuildRef
from umbra_contracts.errors import UmbraError
from umbra_discord.pending_words import users_named
from umbra_gateway.context import RequestContext
from umbra_gateway.pages.frame import GUILD
from umbra_gateway.pages.page import page
from umbra_gateway.pages.panels import Values, attempt, names_of


async def _with_names(
    context: RequestContext, guild_id: str, found: list[PendingAction] | UmbraError
) -> Values:
    listed = [] if isinstance(found, UmbraError) else found
    user_ids = [
        user_id
        for each in listed
        for user_id in (each.asked_by, each.decided_by, *users_named(each.action, each.subject))
    ]
    names = await names_of(context, guild_id, user_ids)
    if any("&" in each.subject for each in listed):
        ref = GuildRef(guild_id=guild_id)
        choices = await attempt(context.glance(guild.GET_CONFIG_CHOICES, ref))
        if isinstance(choices, guild.ConfigChoices):
            names |= {role.id: role.name for role in choices.roles}
    return {"actions": found, "people": names}


@page(f"{GUILD}/pending-actions", "pending")
async def pending_list(context: RequestContext, query: GuildRef) -> Values:
    found = await attempt(list_pending(context.glance, query))
    return await _with_names(context, query.guild_id, found)


@page(GUILD + "/pending-actions/{pending_id}", "pending")
async def pending_action(context: RequestContext, query: PendingRef) -> Values:
    found = await attempt(find_pending(context.glance, query))
    listed = found if isinstance(found, UmbraError) else [found[1]]
    return await _with_names(context, query.guild_id, listed)


PAGES = [pending_list, pending_action]
