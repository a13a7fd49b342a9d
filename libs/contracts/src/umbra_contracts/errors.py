"""Failures that a caller can act on. They cross HTTP as RFC 9457 problem documents."""

from http import HTTPStatus
from typing import Any, ClassVar, Self

from umbra_contracts.base import Model


class Problem(Model):
    type: str = "about:blank"
    title: str
    status: int
    detail: str
    code: str
    data: dict[str, Any] = {}


class UmbraError(Exception):
    """`detail` is one line, safe to show. `code` is stable; `data` fills its translations.

    Where no phrase for the code could name the cause, `data` has the Korean in `detail_ko`.
    """

    status: ClassVar[int] = 500
    default_code: ClassVar[str] = "internal_error"

    def __init__(self, detail: str, *, code: str | None = None, **data: Any) -> None:
        super().__init__(detail)
        self.detail = detail
        self.code = code or self.default_code
        self.data = data

    def to_problem(self) -> Problem:
        return Problem(
            title=HTTPStatus(self.status).phrase,
            status=self.status,
            detail=self.detail,
            code=self.code,
            data=self.data,
        )

    @classmethod
    def from_problem(cls, problem: Problem) -> Self:
        kind = next((k for k in cls.__subclasses__() if k.status == problem.status), cls)
        error = kind(problem.detail, code=problem.code)
        error.data = problem.data
        return error


class Invalid(UmbraError):
    status = 400
    default_code = "invalid"


class Unauthorized(UmbraError):
    """No credentials, or (code `bot_not_in_guild`) Umbra has no standing in the guild."""

    status = 401
    default_code = "unauthorized"


class PlanRequired(UmbraError):
    """The guild's plan lacks the feature. `data` holds `feature`."""

    status = 402
    default_code = "plan_required"


class Forbidden(UmbraError):
    status = 403
    default_code = "forbidden"


class NotFound(UmbraError):
    status = 404
    default_code = "not_found"


class Conflict(UmbraError):
    status = 409
    default_code = "conflict"


class TooLarge(UmbraError):
    status = 413
    default_code = "too_large"


class Unavailable(UmbraError):
    """A service or something it needs is down. Trying again later may work."""

    status = 503
    default_code = "unavailable"
