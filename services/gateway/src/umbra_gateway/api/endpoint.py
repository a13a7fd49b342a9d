"""One route of the public API. Its handler and its OpenAPI entry are both built from it."""

import re
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from typing import Any, Literal, get_origin, get_type_hints

import msgspec
from litestar import Response, route
from litestar.datastructures import Cookie
from litestar.handlers import HTTPRouteHandler

from umbra_chassis.telemetry import span
from umbra_contracts.api.operation import Operation, RequestT
from umbra_contracts.base import Model
from umbra_contracts.validation import invalid
from umbra_gateway.context import HttpRequest, RequestContext
from umbra_gateway.user_input import completed

PREFIX = "/api/v1"
JSON = "application/json"
MAX_BODY_BYTES = 256 * 1024

Method = Literal["GET", "POST", "PUT", "PATCH", "DELETE"]

_PARAMETER = re.compile(r"\{(\w+)\}")
# Near the ends of the calendar, a change of zone overflows.
_EARLIEST, _LATEST = datetime(1970, 1, 1, tzinfo=UTC), datetime(9000, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Endpoint:
    """The fields of `request` come from the path, and then from the JSON body or the query."""

    method: Method
    path: str
    summary: str
    request: type[Model]
    reply: Any
    """A model, the media types of a download, or None for no content."""
    run: Callable[[RequestContext, Any], Awaitable[Model | Response[Any]]]
    status: int = 200
    anonymous: bool = False
    upload_bytes: int | None = None
    """The limit of a body that `run` reads for itself."""

    @property
    def path_fields(self) -> list[str]:
        return _PARAMETER.findall(self.path)

    @property
    def takes_json(self) -> bool:
        return self.method in ("POST", "PUT", "PATCH") and self.upload_bytes is None

    def handler(self) -> HTTPRouteHandler:
        @route(
            litestar_path(PREFIX + self.path),
            http_method=self.method,
            status_code=200,
            request_max_body_size=self.upload_bytes or MAX_BODY_BYTES,
        )
        async def handle(request: HttpRequest) -> Response[Any]:
            with span(f"{self.method} {PREFIX}{self.path}"):
                return await self._answer(await RequestContext.admit(request))

        return handle

    async def _answer(self, context: RequestContext) -> Response[Any]:
        if not self.anonymous:
            context.require_login()
        request = context.request
        given = await _json_object(request) if self.takes_json else query_of(request, self.request)
        given = await completed(context, self.request, given | request.path_params)
        arguments = parse(self.request, given, strict=self.takes_json)
        reply = await self.run(context, arguments)
        if isinstance(reply, Response):
            return reply
        return Response(msgspec.json.encode(reply), media_type=JSON, status_code=self.status)


def relay(
    method: Method,
    path: str,
    operation: Operation[Any, Any],
    *,
    status: int = 200,
    anonymous: bool = False,
) -> Endpoint:
    """An endpoint that is one operation of a domain service and nothing more."""

    async def run(context: RequestContext, request: Model) -> Any:
        return await (context.call_anonymously if anonymous else context.call)(operation, request)

    return Endpoint(
        method, path, operation.summary, operation.request, operation.reply, run, status, anonymous
    )


def redirect(location: str, *cookies: Cookie) -> Response[Any]:
    return Response(b"", status_code=302, headers={"Location": location}, cookies=list(cookies))


def litestar_path(template: str) -> str:
    return _PARAMETER.sub(r"{\1:str}", template)


def query_of(request: HttpRequest, kind: type[Model]) -> dict[str, Any]:
    """A list repeats its name. An empty value, as of a field left blank, is no value."""
    lists = _list_fields(kind)
    return {
        name: values if name in lists else values[-1]
        for name, values in request.query_params.dict().items()
        if any(values)
    }


@cache
def _list_fields(kind: type[Model]) -> set[str]:
    return {name for name, hint in get_type_hints(kind).items() if get_origin(hint) is list}


def parse(kind: type[RequestT], values: Mapping[str, Any], *, strict: bool = False) -> RequestT:
    """A time without an offset is UTC."""
    try:
        parsed = msgspec.convert(values, kind, strict=strict)
    except msgspec.ValidationError as error:
        raise invalid(error, kind) from None
    times = {
        name: min(max(value.replace(tzinfo=value.tzinfo or UTC), _EARLIEST), _LATEST)
        for name, value in msgspec.structs.asdict(parsed).items()
        if isinstance(value, datetime)
    }
    return msgspec.structs.replace(parsed, **times)


async def _json_object(request: HttpRequest) -> dict[str, Any]:
    try:
        return msgspec.json.decode(await request.body() or b"{}", type=dict[str, Any])
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise invalid(error) from None
