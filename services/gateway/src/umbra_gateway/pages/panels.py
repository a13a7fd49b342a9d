"""Fetches the parts of a page, so that one service's failure spoils only its own panel."""

import asyncio
from collections.abc import Awaitable, Iterable
from typing import Any, TypeVar

from umbra_contracts.api import guild, incidents, licensing
from umbra_contracts.api.restores import PreviewStep
from umbra_contracts.api.snapshots import Change
from umbra_contracts.base import Empty, Page
from umbra_contracts.errors import UmbraError
from umbra_gateway.context import RequestContext
from umbra_gateway.pages.rendering import items_of

_MOST_NAMES = 40
"""Each name may cost a call to Discord, whose limit a restore needs more."""
Values = dict[str, Any]
T = TypeVar("T")


async def attempt(call: Awaitable[T]) -> T | UmbraError:
    try:
        return await call
    except UmbraError as error:
        return error


async def panels(**calls: Awaitable[Any]) -> Values:
    """Makes the calls side by side. One that fails gives its error, for its own panel to show."""
    return dict(zip(calls, await asyncio.gather(*map(attempt, calls.values())), strict=True))


async def list_plans(context: RequestContext) -> licensing.Plans:
    plans = await context.briefly(context.call_anonymously(licensing.LIST_PLANS, Empty()))
    context.gateway.billing.is_on = plans.billing_enabled
    return plans


def unfinished(listed: Page[incidents.Incident] | UmbraError) -> list[incidents.Incident]:
    """The attacks in which a suspect has power or something is unmended."""
    return [
        each
        for each in items_of(listed)
        if each.severity == "attack"
        and (each.report.stage not in ("over", "false_alarm") or each.report.repairs)
    ]


def unnamed(changes: Iterable[Change | PreviewStep]) -> list[str]:
    """The members that these changes know only by id."""
    return [
        c.item_id
        for c in changes
        if c.kind in ("member", "ban", "timeout", "bot") and c.name == c.item_id
    ]


async def names_of(
    context: RequestContext, guild_id: str, user_ids: Iterable[str | None]
) -> dict[str, str]:
    """Looks up as many users' names as it can. A page shows the ids of the rest."""
    wanted = [each for each in dict.fromkeys(user_ids) if each][:_MOST_NAMES]
    if not wanted:
        return {}
    query = guild.PeopleQuery(guild_id=guild_id, user_ids=wanted)
    found = await attempt(context.glance(guild.FIND_PEOPLE, query))
    return {person.id: person.name for person in items_of(found)}
