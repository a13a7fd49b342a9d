"""The Litestar application."""

from typing import Any

from litestar import Litestar, get
from litestar.datastructures import State
from litestar.types import ControllerRouterHandler

from umbra_chassis.http import problem_response
from umbra_gateway.api.endpoint import PREFIX
from umbra_gateway.api.routes import ENDPOINTS
from umbra_gateway.headers import SecurityHeaders
from umbra_gateway.openapi import document
from umbra_gateway.visit import Gateway


def create_app(gateway: Gateway, service_routes: list[ControllerRouterHandler]) -> Litestar:
    @get(f"{PREFIX}/openapi.json")
    async def openapi() -> dict[str, Any]:
        return document()

    return Litestar(
        [*service_routes, openapi, *(endpoint.handler() for endpoint in ENDPOINTS)],
        state=State({"gateway": gateway}),
        before_send=[SecurityHeaders(gateway.settings).add],
        exception_handlers={Exception: problem_response},
        openapi_config=None,
        logging_config=None,
    )
