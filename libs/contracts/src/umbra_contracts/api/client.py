"""The typed client that the edges and the CLIs use to reach the domain services."""

from collections.abc import AsyncIterator, Callable, Mapping
from typing import Self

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
)
from umbra_contracts.base import Actor, ItemT, Page
from umbra_contracts.errors import Problem, UmbraError, Unavailable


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
        self._session = aiohttp.ClientSession(
            headers={"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        )

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._session.close()

    async def call(
        self, operation: Operation[RequestT, ReplyT], request: RequestT, actor: Actor
    ) -> ReplyT:
        service = operation.service
        if not self._urls.get(service):
            raise Unavailable(f"UMBRA_{service.upper()}_URL is not set.", service=service)
        try:
            async with self._session.post(
                self._urls[service].rstrip("/") + operation.path,
                data=aiohttp.BytesPayload(msgspec.json.encode(request)),
                headers={**_headers_of(actor), **self._extra_headers()},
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
