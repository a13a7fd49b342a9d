"""A guild's billing page: its plan, the payer's cards and the payments."""

import msgspec

from umbra_contracts.api import billing
from umbra_contracts.base import Empty, GuildPageQuery, GuildRef
from umbra_gateway.context import RequestContext
from umbra_gateway.pages.frame import GUILD
from umbra_gateway.pages.page import Then, page
from umbra_gateway.pages.panels import Values, panels


class Billing(GuildPageQuery):
    """Toss's card window comes back with the two keys, or with a `code`."""

    auth_key: str | None = msgspec.field(default=None, name="authKey")
    customer_key: str | None = msgspec.field(default=None, name="customerKey")
    code: str | None = None
    plan: str | None = None
    """The plan that the user chose before they had a card."""
    then: Then = None


@page(f"{GUILD}/billing", "billing", card_window=True)
async def billing_page(context: RequestContext, query: Billing) -> Values:
    paid = billing.PaymentQuery(guild_id=query.guild_id, cursor=query.cursor, limit=12)
    return {"toss_sdk_url": context.gateway.settings.toss_sdk_url} | await panels(
        customer=context.glance(billing.GET_CUSTOMER, Empty()),
        current=context.glance(billing.GET_GUILD_SUBSCRIPTION, GuildRef(guild_id=query.guild_id)),
        cards=context.glance(billing.LIST_CARDS, Empty()),
        payments=context.glance(billing.LIST_PAYMENTS, paid),
    )


PAGES = [billing_page]
