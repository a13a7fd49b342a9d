"""The pages about the user rather than one guild."""

import re
from collections.abc import Iterable
from itertools import zip_longest
from typing import get_args

from umbra_contracts.api import billing, members, notification
from umbra_contracts.base import Empty
from umbra_gateway.api.account import Paging, my_guilds
from umbra_gateway.pages.page import Values, list_plans, page, panels
from umbra_gateway.visit import Visit


@page("/guilds", "guilds")
async def guilds(visit: Visit, query: Paging) -> Values:
    return await panels(guilds=visit.briefly(my_guilds(visit, query)))


@page("/inbox", "inbox")
async def inbox(visit: Visit, query: notification.NotificationQuery) -> Values:
    own_page = re.compile(re.escape(visit.public_url("")) + r"(/guilds/[\w/-]+)")

    def split_links(text: str) -> Iterable[tuple[str, str | None]]:
        """Each stretch of text, with the path of the dashboard's page that follows it."""
        parts = own_page.split(text)
        return zip_longest(parts[::2], parts[1::2])

    found = await panels(inbox=visit.glance(notification.LIST_NOTIFICATIONS, query))
    return found | {"split_links": split_links}


@page("/account", "account")
async def account(visit: Visit, query: Empty) -> Values:
    return {"categories": get_args(notification.Category)} | await panels(
        preferences=visit.glance(notification.GET_PREFERENCES, query),
        plans=list_plans(visit),
        subscriptions=visit.glance(billing.LIST_SUBSCRIPTIONS, query),
        cards=visit.glance(billing.LIST_CARDS, query),
        consents=visit.glance(members.LIST_CONSENTS, query),
    )


PAGES = [guilds, inbox, account]
