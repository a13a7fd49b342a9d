"""The typed client that the edges and the CLIs use to reach the domain services."""

from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from typing import Any, Self

import aiohttp
import msgspec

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
from umbra_contracts.base import Actor, ItemT, Page
from umbra_contracts.errors import Problem, UmbraError, Unavailable

_CHUNK = 1 << 18


class ServiceClient:
    """Raises the service's own `UmbraError`, or `Unavailable` when it does not answer."""

    def __init__(
        self,
        urls: Mapping[str, str],
        token: str,
        extra_headers: Callable[[], Mapping[str, str]] = dict,
    ) -> None:
        self._urls = urls
        self._extra_headers = extra_headers
        self._session = aiohttp.ClientSession(headers={"Authorization": f"Bearer {token}"})

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._session.close()

    async def call(
        self,
        operation: Operation[RequestT, ReplyT],
        request: RequestT,
        actor: Actor,
        file: Iterable[bytes] = (),
    ) -> ReplyT:
        """`file` is the body of an `Upload`, in parts of any size."""
        service = operation.service
        if not self._urls.get(service):
            raise Unavailable(f"UMBRA_{service.upper()}_URL is not set.", service=service)
        query, data = _sent_as(operation, request, file)
        try:
            async with self._session.post(
                self._urls[service].rstrip("/") + operation.path,
                params=query,
                data=data,
                headers={
                    "Content-Type": data.content_type,
                    **_headers_of(actor),
                    **self._extra_headers(),
                },
                timeout=aiohttp.ClientTimeout(total=operation.timeout_s, sock_connect=2),
            ) as response:
                body = await response.read()
            if response.ok:
                return msgspec.json.decode(body, type=operation.reply)
            raise UmbraError.from_problem(msgspec.json.decode(body, type=Problem))
        except (aiohttp.ClientError, TimeoutError, msgspec.DecodeError) as error:
            raise Unavailable(
                f"The {service} service is not answering. Try again in a moment.", service=service
            ) from error

    async def each(
        self, operation: Operation[RequestT, Page[ItemT]], request: RequestT, actor: Actor
    ) -> AsyncIterator[ItemT]:
        """Every item of a paged operation, following `cursor` to the end."""
        while True:
            page = await self.call(operation, request, actor)
            for item in page.items:
                yield item
            if page.next_cursor is None:
                return
            request = msgspec.structs.replace(request, cursor=page.next_cursor)


def _headers_of(actor: Actor) -> dict[str, str]:
    headers = {
        ACTOR_HEADER: OPERATOR_NAME if actor.user_id is None else actor.user_id,
        LOCALE_HEADER: actor.locale,
    }
    if actor.has_factor:
        headers[FACTOR_HEADER] = "true"
    if actor.proof:
        headers[PROOF_HEADER] = msgspec.json.encode(actor.proof).decode()
    return headers


def _sent_as(
    operation: Operation[Any, Any], request: object, file: Iterable[bytes]
) -> tuple[dict[str, str], aiohttp.Payload]:
    """The query and the body."""
    if not isinstance(operation, Upload):
        return {}, aiohttp.BytesPayload(
            msgspec.json.encode(request), content_type="application/json"
        )

    async def chunks() -> AsyncIterator[bytes]:
        for part in file:
            for start in range(0, len(part), _CHUNK):
                yield part[start : start + _CHUNK]

    fields = msgspec.to_builtins(request)
    query = {name: str(value) for name, value in fields.items() if value is not None}
    return query, aiohttp.AsyncIterablePayload(chunks())
