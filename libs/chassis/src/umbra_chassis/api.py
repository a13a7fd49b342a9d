"""Serves a service's operations to the edges and the CLIs."""

import hmac
from collections.abc import AsyncIterable, Awaitable, Callable
from typing import Any

import msgspec
from litestar import Request, Response, post
from litestar.handlers import HTTPRouteHandler
from litestar.params import FromPath

from umbra_chassis.telemetry import span
from umbra_contracts.api.operation import (
    ACTOR_HEADER,
    FACTOR_HEADER,
    LOCALE_HEADER,
    OPERATOR_NAME,
    PROOF_HEADER,
    Operation,
    ReplyT,
    RequestT,
    Upload,
)
from umbra_contracts.base import Actor, Model, Proof, Snowflake, locale_of
from umbra_contracts.errors import Forbidden, Invalid, NotFound, Unauthorized
from umbra_contracts.validation import invalid

OperationHandler = Callable[[RequestT, Actor], Awaitable[ReplyT]]
UploadHandler = Callable[[RequestT, AsyncIterable[bytes], Actor], Awaitable[ReplyT]]

# A snapshot file may travel as base64 inside the request.
_MAX_REQUEST_BYTES = 192 * 1024 * 1024


class Api:
    def __init__(self, token: str) -> None:
        self._authorization = f"Bearer {token}".encode()
        self._handlers: dict[str, tuple[Operation[Any, Any], OperationHandler[Any, Any]]] = {}
        self._uploads: dict[str, tuple[Upload[Any, Any], UploadHandler[Any, Any]]] = {}

    def handle(
        self, operation: Operation[RequestT, ReplyT], handler: OperationHandler[RequestT, ReplyT]
    ) -> None:
        """The handler decides what the actor may do."""
        self._handlers[operation.name] = (operation, handler)

    def handle_upload(
        self, upload: Upload[RequestT, ReplyT], handler: UploadHandler[RequestT, ReplyT]
    ) -> None:
        self._uploads[upload.name] = (upload, handler)

    def handle_for_operator(
        self, operation: Operation[RequestT, ReplyT], handler: OperationHandler[RequestT, ReplyT]
    ) -> None:
        async def guarded(request: RequestT, actor: Actor) -> ReplyT:
            if not actor.is_operator:
                raise Forbidden("Only the operator may do this.", code="operator_only")
            return await handler(request, actor)

        self.handle(operation, guarded)

    async def dispatch(
        self, name: str, body: bytes, actor: Actor, traceparent: str | None = None
    ) -> Model:
        if name not in self._handlers:
            raise NotFound(f"This service has no operation {name}.")
        operation, handler = self._handlers[name]
        try:
            arguments = msgspec.json.decode(body, type=operation.request)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
            raise invalid(error, operation.request) from None
        with span(f"{operation.service} {name}", traceparent):
            reply: Model = await handler(arguments, actor)
        return reply

    def route(self) -> HTTPRouteHandler:
        @post(
            "/internal/v1/{name:str}",
            include_in_schema=False,
            request_max_body_size=_MAX_REQUEST_BYTES,
        )
        async def call(request: Request[Any, Any, Any], name: FromPath[str]) -> Response[bytes]:
            actor = self._authenticate(request)
            parent = request.headers.get("traceparent")
            if name in self._uploads:
                reply = await self._receive(name, request, actor, parent)
            else:
                reply = await self.dispatch(name, await request.body(), actor, parent)
            return Response(
                msgspec.json.encode(reply), media_type="application/json", status_code=200
            )

        return call

    async def _receive(
        self, name: str, request: Request[Any, Any, Any], actor: Actor, traceparent: str | None
    ) -> Model:
        upload, handler = self._uploads[name]
        try:
            query = dict(request.query_params.items())
            arguments = msgspec.convert(query, upload.request, strict=False)
        except msgspec.ValidationError as error:
            raise invalid(error, upload.request) from None
        with span(f"{upload.service} {name}", traceparent):
            reply: Model = await handler(arguments, request.stream(), actor)
        return reply

    def _authenticate(self, request: Request[Any, Any, Any]) -> Actor:
        given = request.headers.get("Authorization", "").encode()
        if not hmac.compare_digest(given, self._authorization):
            raise Unauthorized("The service token is wrong.", code="bad_service_token")
        name = request.headers.get(ACTOR_HEADER, "")
        try:
            user_id = None if name == OPERATOR_NAME else msgspec.convert(name, Snowflake)
        except msgspec.ValidationError:
            raise Invalid(f"{ACTOR_HEADER} must be a Discord user id or {OPERATOR_NAME}.") from None
        try:
            proof = msgspec.json.decode(
                request.headers.get(PROOF_HEADER, "null"), type=Proof | None
            )
        except msgspec.DecodeError:
            raise Invalid(f"{PROOF_HEADER} does not hold a proof.") from None
        return Actor(
            user_id=user_id,
            locale=locale_of(request.headers.get(LOCALE_HEADER)),
            has_factor=FACTOR_HEADER in request.headers,
            proof=proof,
        )


def require_user(actor: Actor) -> str:
    """The acting user's id, for operations that mean nothing to the operator."""
    if actor.user_id is None:
        raise Invalid("This is done by a user, not by the operator.", code="user_required")
    return actor.user_id
