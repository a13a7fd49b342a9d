"""How a page is declared, and how its panels are fetched."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from typing import Any, Literal, TypeVar, get_type_hints
from urllib.parse import urlencode

from litestar import Response, get
from litestar.handlers import HTTPRouteHandler

from umbra_chassis.telemetry import span
from umbra_contracts.api import guild, incidents, licensing
from umbra_contracts.api.restores import PreviewStep
from umbra_contracts.api.snapshots import Change
from umbra_contracts.base import Empty, GuildPageQuery, GuildRef, Model, Page
from umbra_contracts.errors import Invalid, NotFound, UmbraError
from umbra_gateway.api.account import redirect
from umbra_gateway.api.endpoint import litestar_path, parse, query_of
from umbra_gateway.context import HttpRequest, RequestContext
from umbra_gateway.headers import CSP_HEADER, content_policy
from umbra_gateway.pages.rendering import items_of, render
from umbra_gateway.typed import completed

GUILD = "/guilds/{guild_id}"

_MOST_NAMES = 40
"""Each name may cost a call to Discord, whose limit a restore needs more."""
_INCIDENTS_CHECKED = 25

Values = dict[str, Any]
Loader = Callable[[RequestContext, Any], Awaitable[Values | Response[Any]]]
T = TypeVar("T")


class WithCheckup(GuildRef):
    brief: bool = False
    """The page's own refresh leaves out the checkup, which costs calls to Discord."""


Then = Literal["setup"] | None
"""The page that sent the user here, and that they go back to afterwards."""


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
    """As many as can be had. A page shows the id of the rest."""
    wanted = [each for each in dict.fromkeys(user_ids) if each][:_MOST_NAMES]
    if not wanted:
        return {}
    query = guild.PeopleQuery(guild_id=guild_id, user_ids=wanted)
    found = await attempt(context.glance(guild.FIND_PEOPLE, query))
    return {person.id: person.name for person in items_of(found)}


def page(
    path: str,
    template: str = "",
    *,
    anonymous: bool = False,
    card_window: bool = False,
    framed: bool = True,
) -> Callable[[Loader], HTTPRouteHandler]:
    """The function's `query` is read from the path and the query string.

    A guild's frame needs a manager's standing, so a page for any member goes without it.
    """

    def declare(load: Loader) -> HTTPRouteHandler:
        kind = get_type_hints(load)["query"]

        async def answer(context: RequestContext) -> Response[Any]:
            query = await _read_query(context, kind)
            frame, values = await asyncio.gather(
                _frame(context, query if framed else Empty()), load(context, query)
            )
            if isinstance(values, Response):
                return values
            is_missing = any(isinstance(value, NotFound) for value in values.values())
            values = {"query": query, **frame, **values}
            response = render(context, template, values, 404 if is_missing else 200)
            if card_window:
                policy = content_policy(context.gateway.settings, card_window=True)
                response.headers[CSP_HEADER] = policy
            return response

        @get(litestar_path(path))
        async def handle(request: HttpRequest) -> Response[Any]:
            with span(f"GET {path}"):
                context = await RequestContext.admit(request)
                if context.session is None and not anonymous:
                    wanted = f"{request.url.path}?{request.url.query}".rstrip("?")
                    return redirect("/login?" + urlencode({"next": wanted}))
                return await answer(context)

        return handle

    return declare


async def _read_query(context: RequestContext, kind: type[Model]) -> Model:
    request = context.request
    given = await completed(context, kind, query_of(request, kind) | request.path_params)
    try:
        return parse(kind, given)
    except Invalid as error:
        if error.data.get("field") in request.path_params:
            raise NotFound("There is no such page.") from None
        raise


def _is_new(license: licensing.License | UmbraError) -> bool:
    """Just after an install, licensing may not even have heard of the guild."""
    codes = ("license_pending", "bot_not_in_guild")
    return isinstance(license, UmbraError) and license.code in codes


async def _frame(context: RequestContext, query: Model) -> Values:
    """What every page of a guild shows. A refusal ends the page; an outage does not."""
    if not isinstance(query, GuildRef):
        if context.gateway.billing.is_on is None:
            # Only the footer needs it, which is not worth a long wait.
            with suppress(TimeoutError):
                await asyncio.wait_for(attempt(list_plans(context)), 1)
        return {}
    ref = GuildRef(guild_id=query.guild_id)
    latest = GuildPageQuery(guild_id=ref.guild_id, limit=_INCIDENTS_CHECKED)
    frame = await panels(
        guild=context.glance(guild.GET_GUILD, ref),
        license=context.glance(licensing.GET_LICENSE, ref),
        plans=list_plans(context),
        latest_incidents=context.glance(incidents.LIST_INCIDENTS, latest),
        latest_attacks=context.glance(incidents.LIST_ATTACKS, latest),
    )
    found = frame["guild"]
    if not isinstance(found, UmbraError):
        name, icon_hash, may_restore = found.name, found.icon_hash, found.access != "manager"
    elif found.status >= 500:
        names = {managed.id: managed.name for managed in context.user.managed_guilds}
        name, icon_hash, may_restore = names.get(ref.guild_id, ref.guild_id), None, True
    else:
        raise found
    base = GUILD.format(guild_id=ref.guild_id)
    return frame | {
        "guild_name": name,
        "guild_icon": icon_hash,
        "may_restore": may_restore,
        "is_owner": isinstance(found, guild.Guild) and found.access == "owner",
        "unfinished": unfinished(frame["latest_attacks"]),
        "license_pending": isinstance(found, guild.Guild) and _is_new(frame["license"]),
        "base": base,
        "api": f"/api/v1{base}",
    }
