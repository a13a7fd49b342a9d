"""The Litestar application."""

from typing import Any

from litestar import Litestar, Response, get
from litestar.datastructures import CacheControlHeader, State
from litestar.exceptions import HTTPException
from litestar.static_files import create_static_files_router
from litestar.types import ControllerRouterHandler

from umbra_chassis.http import problem_of, problem_response
from umbra_gateway.api.endpoint import PREFIX
from umbra_gateway.api.routes import ENDPOINTS
from umbra_gateway.context import Gateway, HttpRequest, RequestContext
from umbra_gateway.headers import SecurityHeaders
from umbra_gateway.openapi import document
from umbra_gateway.pages import (
    account,
    audit,
    billing,
    incidents,
    members,
    overview,
    pending,
    policies,
    public,
    restores,
    settings,
    setup,
    shield,
    snapshots,
)
from umbra_gateway.pages.rendering import STATIC, STATIC_PATH, render

_AREAS = (
    public,
    account,
    overview,
    setup,
    incidents,
    snapshots,
    restores,
    pending,
    shield,
    settings,
    members,
    billing,
    audit,
    policies,
)
PAGES = [page for area in _AREAS for page in area.PAGES]


def _answer_error(request: HttpRequest, error: Exception) -> Response[Any]:
    """A page for a person, a problem document for a program."""
    # The login's callback and downloads are API routes that a browser navigates to.
    navigating = request.method == "GET" and "text/html" in request.headers.get("Accept", "")
    if request.url.path.startswith(("/api/", "/internal/")) and not navigating:
        return problem_response(request, error)
    problem = problem_of(error)
    response = render(RequestContext(request), "error", {"problem": problem}, problem.status)
    if isinstance(error, HTTPException):
        response.headers.update(error.headers or {})
    return response


def create_app(gateway: Gateway, service_routes: list[ControllerRouterHandler]) -> Litestar:
    @get(f"{PREFIX}/openapi.json")
    async def openapi() -> dict[str, Any]:
        return document()

    static = create_static_files_router(
        STATIC_PATH, [STATIC], cache_control=CacheControlHeader(max_age=30 * 24 * 3600)
    )
    api = [openapi, *(endpoint.handler() for endpoint in ENDPOINTS)]
    return Litestar(
        [*service_routes, *api, static, *PAGES],
        state=State({"gateway": gateway}),
        before_send=[SecurityHeaders(gateway.settings).add],
        exception_handlers={Exception: _answer_error},
        openapi_config=None,
        logging_config=None,
    )
