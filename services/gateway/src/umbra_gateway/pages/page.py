"""How a page is declared, and how its panels are fetched."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar, get_origin, get_type_hints
from urllib.parse import urlencode

from litestar import Response, get
from litestar.handlers import HTTPRouteHandler

from umbra_chassis.telemetry import span
from umbra_contracts.api import guild, licensing
from umbra_contracts.base import Empty, GuildRef, Model
from umbra_contracts.errors import UmbraError, Unavailable
from umbra_gateway.api.account import redirect
from umbra_gateway.api.endpoint import litestar_path, parse, query_of
from umbra_gateway.headers import CSP_HEADER, content_policy
from umbra_gateway.pages.rendering import render
from umbra_gateway.visit import HttpRequest, Visit, briefly

Values = dict[str, Any]
Loader = Callable[[Visit, Any], Awaitable[Values | Response[Any]]]
T = TypeVar("T")


async def attempt(call: Awaitable[T]) -> T | UmbraError:
    try:
        return await call
    except UmbraError as error:
        return error


async def panels(**calls: Awaitable[Any]) -> Values:
    """Makes the calls side by side. One that fails gives its error, for its own panel to show."""
    return dict(zip(calls, await asyncio.gather(*map(attempt, calls.values())), strict=True))


def page(
    path: str, template: str = "", *, anonymous: bool = False, card_window: bool = False
) -> Callable[[Loader], HTTPRouteHandler]:
    """The function's `query` is read from the path and the query string."""

    def declare(load: Loader) -> HTTPRouteHandler:
        kind = get_type_hints(load)["query"]

        @get(litestar_path(path))
        async def handle(request: HttpRequest) -> Response[Any]:
            with span(f"GET {path}"):
                visit = await Visit.admit(request)
                if visit.session is None and not anonymous:
                    wanted = f"{request.url.path}?{request.url.query}".rstrip("?")
                    return redirect("/login?" + urlencode({"next": wanted}))
                query = _read_query(request, kind)
                frame = await _guild_frame(visit, query) if isinstance(query, GuildRef) else {}
                values = await load(visit, query)
                if isinstance(values, Response):
                    return values
                response = render(visit, template, {"query": query, **frame, **values})
                if card_window:
                    policy = content_policy(visit.gateway.settings, card_window=True)
                    response.headers[CSP_HEADER] = policy
                return response

        return handle

    return declare


def _read_query(request: HttpRequest, kind: type[Model]) -> Model:
    lists = {
        name: request.query_params.getall(name, [])
        for name, hint in get_type_hints(kind).items()
        if get_origin(hint) is list
    }
    return parse(kind, query_of(request) | lists | request.path_params)


async def _guild_frame(visit: Visit, query: GuildRef) -> Values:
    """What every page of a guild shows. A refusal ends the page; an outage does not."""
    ref = GuildRef(guild_id=query.guild_id)
    frame = await panels(
        guild=visit.glance(guild.GET_GUILD, ref),
        license=visit.glance(licensing.GET_LICENSE, ref),
        plans=list_plans(visit),
    )
    found = frame["guild"]
    if isinstance(found, Unavailable):
        names = {managed.id: managed.name for managed in visit.user.managed_guilds}
        name, may_restore = names.get(ref.guild_id, ref.guild_id), True
    elif isinstance(found, UmbraError):
        raise found
    else:
        name, may_restore = found.name, found.access != "manager"
    base = f"/guilds/{ref.guild_id}"
    return frame | {
        "guild_name": name,
        "may_restore": may_restore,
        "base": base,
        "api": f"/api/v1{base}",
    }


async def list_plans(visit: Visit) -> licensing.Plans:
    return await briefly(visit.call_anonymously(licensing.LIST_PLANS, Empty()))
