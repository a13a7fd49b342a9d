"""The pages about the user rather than one guild."""

import asyncio
import re
from collections.abc import Iterable
from itertools import zip_longest
from typing import get_args

from umbra_contracts.api import billing, incidents, members, notification
from umbra_contracts.base import Empty, GuildPageQuery
from umbra_gateway.api.account import Paging, my_guilds
from umbra_gateway.context import RequestContext
from umbra_gateway.pages.page import page
from umbra_gateway.pages.panels import Values, attempt, list_plans, panels, unfinished
from umbra_gateway.pages.rendering import items_of


@page("/guilds", "guilds")
async def guilds(context: RequestContext, query: Paging) -> Values:
    listed = await attempt(context.briefly(my_guilds(context, query)))
    watched = [each.guild_id for each in items_of(listed) if each.level not in (None, "off")]
    found = await asyncio.gather(
        *(
            attempt(context.glance(incidents.LIST_ATTACKS, GuildPageQuery(guild_id=g, limit=25)))
            for g in watched
        )
    )
    return {
        "guilds": listed,
        "unfinished_in": dict(zip(watched, map(unfinished, found), strict=True)),
    }


@page("/inbox", "inbox")
async def inbox(context: RequestContext, query: notification.NotificationQuery) -> Values:
    own_page = re.compile(re.escape(context.public_url("")) + r"(/guilds/[\w/-]+)")

    def split_links(text: str) -> Iterable[tuple[str, str | None]]:
        """Each stretch of text, with the path of the dashboard's page that follows it."""
        parts = own_page.split(text)
        return zip_longest(parts[::2], parts[1::2])

    found = await panels(inbox=context.glance(notification.LIST_NOTIFICATIONS, query))
    return found | {"split_links": split_links}


@page("/account", "account")
async def account(context: RequestContext, query: Empty) -> Values:
    factors = await context.gateway.factors.show(context.user)
    return {"categories": get_args(notification.Category), "factors": factors} | await panels(
        preferences=context.glance(notification.GET_PREFERENCES, query),
        time_zone=context.glance(notification.GET_TIME_ZONE, query),
        plans=list_plans(context),
        subscriptions=context.glance(billing.LIST_SUBSCRIPTIONS, query),
        cards=context.glance(billing.LIST_CARDS, query),
        payments=context.glance(billing.LIST_PAYMENTS, billing.PaymentQuery()),
        consents=context.glance(members.LIST_CONSENTS, query),
    )


PAGES = [guilds, inbox, account]
