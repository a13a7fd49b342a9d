"""One call of a service's internal API. The server and the client are both built from it."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from umbra_contracts.base import Model

RequestT = TypeVar("RequestT", bound=Model)
ReplyT = TypeVar("ReplyT", bound=Model)

ACTOR_HEADER = "X-Umbra-Actor"
"""A Discord user id, or `operator`. It is required, so that no omission grants anything."""
LOCALE_HEADER = "X-Umbra-Locale"
FACTOR_HEADER = "X-Umbra-Has-Factor"
PROOF_HEADER = "X-Umbra-Proof"
"""A `Proof`, as JSON."""
OPERATOR_NAME = "operator"


@dataclass(frozen=True)
class Operation(Generic[RequestT, ReplyT]):
    service: str
    name: str
    request: type[RequestT]
    reply: type[ReplyT]
    summary: str
    timeout_s: float = 15

    @property
    def path(self) -> str:
        return f"/internal/v1/{self.name}"


class Upload(Operation[RequestT, ReplyT]):
    """The body is a file, which the service takes as it comes. The request is in the query."""
