"""Declaring REST routes.

A handler is an ordinary function of the `Call`, so each call takes effect at one instant. It
checks everything before it changes anything, and returns the body: None gives 204.
"""

from collections.abc import Callable
from typing import Literal, TypeVar

from msgspec import Struct

from umbra_sandbox.discord.limits import Bucket
from umbra_sandbox.discord.rest.call import Call

Handler = Callable[[Call], object]
H = TypeVar("H", bound=Handler)
Auth = Literal["bot", "bot_or_bearer", "none"]

GUILD = "/guilds/{guild_id}"
CHANNEL = "/channels/{channel_id}"


class Created(Struct):
    """A body to send with status 201."""

    body: object


class Route(Struct, frozen=True):
    method: str
    path: str
    handler: Handler
    bucket: Bucket | None
    auth: Auth


class Routes(list[Route]):
    def __call__(
        self,
        method: str,
        path: str,
        *,
        limit: tuple[int, float] | None = (50, 1),
        bucket: str | None = None,
        auth: Auth = "bot",
    ) -> Callable[[H], H]:
        """`limit` is calls per so many seconds. Routes that name the same `bucket` share it."""
        counted_in = Bucket(bucket or f"{method} {path}", *limit) if limit else None

        def register(handler: H) -> H:
            self.append(Route(method, path, handler, counted_in, auth))
            return handler

        return register
