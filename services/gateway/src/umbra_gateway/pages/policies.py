"""The pages that Discord and Toss ask an operator for. They need no login."""

from litestar.handlers import HTTPRouteHandler

from umbra_contracts.base import Empty
from umbra_contracts.errors import NotFound
from umbra_gateway.context import RequestContext
from umbra_gateway.pages.page import page
from umbra_gateway.pages.panels import Values, attempt, list_plans
from umbra_gateway.policies.texts import Name, filled


def _policy_page(name: Name) -> HTTPRouteHandler:
    @page(f"/{name}", "policy", anonymous=True)
    async def policy(context: RequestContext, query: Empty) -> Values:
        await attempt(list_plans(context))
        billing = context.gateway.billing.may_be_on
        if name == "refunds" and not billing:
            raise NotFound("There is no such page.")
        return {"policy": filled(name, context.locale, context.gateway.settings, billing=billing)}

    return policy


PAGES = [_policy_page(name) for name in ("privacy", "terms", "refunds", "support")]
