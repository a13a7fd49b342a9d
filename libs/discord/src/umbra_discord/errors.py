"""How a call to Discord fails. No message holds a token or a request body."""

from enum import IntEnum
from typing import Any

from umbra_contracts.errors import Unavailable


class Code(IntEnum):
    """The JSON error codes that Umbra acts on."""

    UNKNOWN_GUILD = 10004
    UNKNOWN_MEMBER = 10007
    UNKNOWN_MESSAGE = 10008
    UNKNOWN_ROLE = 10011
    UNKNOWN_USER = 10013
    UNKNOWN_WEBHOOK = 10015
    UNKNOWN_WELCOME_SCREEN = 10069
    USER_BANNED = 40007
    BLOCKED_BY_CLOUDFLARE = 40333
    MISSING_ACCESS = 50001
    MISSING_PERMISSIONS = 50013
    INVALID_OAUTH_TOKEN = 50025
    INVALID_WEBHOOK_TOKEN = 50027
    NEEDS_2FA = 60003
    ONBOARDING_NEEDS_CHANNEL = 350003


class DiscordRefused(Exception):
    """A definite no (4xx): nothing was done, and the same call will fail again."""

    def __init__(self, route: str, status: int, body: dict[str, Any]) -> None:
        self.status = status
        self.code = int(code) if (code := str(body.get("code"))).isdecimal() else 0
        self.message = str(body.get("message") or body.get("error") or "")
        self.errors: dict[str, Any] = body.get("errors") or {}
        super().__init__(f"{route}: {status} {self.message} (code {self.code})")

    @property
    def means_bot_is_absent(self) -> bool:
        """On a route that needs no permission, such as reading the guild."""
        return self.code in (Code.UNKNOWN_GUILD, Code.MISSING_ACCESS)


class DiscordUnavailable(Unavailable):
    """A 5xx, a timeout, a lost reply or Cloudflare's 403. A write may or may not have happened."""

    def __init__(self, route: str, cause: str) -> None:
        super().__init__(
            f"Discord is not answering ({cause}). Try again in a moment.",
            code="discord_unavailable",
            route=route,
        )


class RateLimited(Unavailable):
    """Discord asks for a longer wait than the caller allowed. Nothing was done."""

    def __init__(self, route: str, retry_after_s: float, *, is_announced: bool = False) -> None:
        super().__init__(
            f"Discord asks Umbra to wait {retry_after_s:.0f} s.",
            code="discord_rate_limited",
            route=route,
        )
        self.retry_after_s = retry_after_s
        self.is_announced = is_announced
        """An ordinary limit, known from headers. Otherwise Discord has refused a call."""
