"""Declares a page: reads its query, checks the login, loads its values and renders it."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any, Literal, get_type_hints
from urllib.parse import urlencode

from litestar import Response, get
from litestar.handlers import HTTPRouteHandler

from umbra_chassis.telemetry import span
from umbra_contracts.base import Empty, GuildRef, Model
from umbra_contracts.errors import Invalid, NotFound
from umbra_gateway.api.endpoint import litestar_path, parse, query_of, redirect
from umbra_gateway.context import HttpRequest, RequestContext
from umbra_gateway.headers import CSP_HEADER, content_policy
from umbra_gateway.pages.frame import frame_of
from umbra_gateway.pages.panels import (
    Values,
)
from umbra_gateway.pages.rendering import render
from umbra_gateway.user_input import completed

Loader = Callable[[RequestContext, Any], Awaitable[Values | Response[Any]]]


class WithCheckup(GuildRef):
    brief: bool = False
    """The page's own refresh leaves out the checkup, which costs calls to Discord."""


Then = Literal["setup"] | None
"""The page that sent the user here, and that they go back to afterwards."""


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
                frame_of(context, query if framed else Empty()), load(context, query)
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
