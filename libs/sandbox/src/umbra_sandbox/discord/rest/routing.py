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
Per = Literal["resource", "caller", "guild"]
"""Whose calls a bucket counts: one caller's on one guild, channel or webhook; one caller's
everywhere; or everyone's in one guild, as a ration that the handler spends."""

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
    bucket_name: str = ""
    """Also of a route without a limit, so that a switch can give it one."""
    per: Per = "resource"


class Routes(list[Route]):
    def __call__(
        self,
        method: str,
        path: str,
        *,
        limit: tuple[int, float] | None = (50, 1),
        bucket: str | None = None,
        auth: Auth = "bot",
        per: Per = "resource",
    ) -> Callable[[H], H]:
        """`limit` is calls per so many seconds. Routes that name the same `bucket` share it."""
        name = bucket or f"{method} {path}"
        counted_in = Bucket(name, *limit) if limit else None

        def register(handler: H) -> H:
            self.append(Route(method, path, handler, counted_in, auth, name, per))
            return handler

        return register
