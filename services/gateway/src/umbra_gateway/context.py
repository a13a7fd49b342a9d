"""One request: who makes it, in which language, and the calls made on their behalf."""

import asyncio
import hmac
from collections.abc import Awaitable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

from litestar import Request
from litestar.datastructures import Cookie

from umbra_chassis.clock import Clock
from umbra_contracts.api.client import ServiceClient
from umbra_contracts.api.incidents import RUN_CHECKUP, Checkup
from umbra_contracts.api.operation import Operation, ReplyT, RequestT
from umbra_contracts.base import Actor, GuildRef, Locale, locale_of
from umbra_contracts.errors import Forbidden, Unauthorized, Unavailable
from umbra_discord.checkup import checkup_or_down
from umbra_discord.oauth import OAuth
from umbra_gateway.billing_switch import BillingSwitch
from umbra_gateway.factors.by_code import CodeProofs
from umbra_gateway.factors.by_passkey import PasskeyProofs
from umbra_gateway.factors.management import FactorManagement
from umbra_gateway.logins import Logins
from umbra_gateway.protection_levels import Levels
from umbra_gateway.rate_limit import RateLimit
from umbra_gateway.session import Session
from umbra_gateway.settings import GatewaySettings

HttpRequest = Request[Any, Any, Any]
T = TypeVar("T")

SESSION_COOKIE = "umbra_session"
LANGUAGE_COOKIE = "umbra_language"
THEME_COOKIE = "umbra_theme"
CSRF_HEADER = "X-CSRF-Token"


class LoginRequired(Unauthorized):
    default_code = "login_required"


@dataclass(frozen=True)
class Gateway:
    settings: GatewaySettings
    clock: Clock
    services: ServiceClient
    oauth: OAuth
    logins: Logins
    factors: FactorManagement
    codes: CodeProofs
    passkeys: PasskeyProofs
    rate_limit: RateLimit
    levels: Levels
    billing: BillingSwitch


class RequestContext:
    def __init__(self, request: HttpRequest) -> None:
        self.request = request
        self.gateway: Gateway = request.app.state.gateway
        self.session: Session | None = request.state.get("session")

    @classmethod
    async def admit(cls, request: HttpRequest) -> "RequestContext":
        """Finds the session, and counts the request against its limit."""
        context = cls(request)
        if secret := request.cookies.get(SESSION_COOKIE):
            context.session = request.state.session = await context.gateway.logins.find(secret)
        address = request.client.host if request.client else "unknown"
        caller = context.session.discord_user_id if context.session else address
        if context.session and context.session.has_factor:
            # Counted by login, so that a thief cannot use up the requests that a proof needs.
            caller = str(context.session.id)
        await context.gateway.rate_limit.count(caller)
        return context

    @property
    def user(self) -> Session:
        if self.session is None:
            raise LoginRequired("Log in first, at /api/v1/oauth/discord/login.")
        return self.session

    @property
    def locale(self) -> Locale:
        if chosen := self.request.cookies.get(LANGUAGE_COOKIE):
            return locale_of(chosen)
        if self.session:
            return self.session.locale
        return locale_of(self.request.headers.get("Accept-Language", "")[:2])

    def require_login(self) -> None:
        """A request that may change something also needs the CSRF token."""
        expected, given = self.user.csrf_token, self.request.headers.get(CSRF_HEADER, "")
        if self.request.method != "GET" and not hmac.compare_digest(
            given.encode(), expected.encode()
        ):
            raise Forbidden(f"Send the csrf_token of /api/v1/me in {CSRF_HEADER}.", code="csrf")

    async def call(
        self, operation: Operation[RequestT, ReplyT], request: RequestT, file: Iterable[bytes] = ()
    ) -> ReplyT:
        user = self.user
        actor = Actor(
            user_id=user.discord_user_id,
            locale=self.locale,
            has_factor=user.has_factor,
            proof=user.proof,
        )
        return await self.gateway.services.call(operation, request, actor, file)

    async def glance(self, operation: Operation[RequestT, ReplyT], request: RequestT) -> ReplyT:
        """As `call`, within the panel timeout."""
        return await self.briefly(self.call(operation, request))

    async def checkup(self, ref: GuildRef) -> Checkup:
        return await checkup_or_down(self.glance(RUN_CHECKUP, ref), self.locale)

    async def briefly(self, call: Awaitable[T]) -> T:
        """Gives up after the panel timeout, so that one part of an answer holds up no other."""
        try:
            async with asyncio.timeout(self.gateway.settings.panel_timeout_s):
                return await call
        except TimeoutError:
            raise Unavailable("A service is slow to answer. Try again in a moment.") from None

    async def call_anonymously(
        self, operation: Operation[RequestT, ReplyT], request: RequestT
    ) -> ReplyT:
        """Calls with the operator's rights, so use it only for what is open to everyone."""
        return await self.gateway.services.call(operation, request, Actor(locale=self.locale))

    def public_url(self, path: str) -> str:
        return self.gateway.settings.public_url + path

    def cookie(self, name: str, value: str, max_age_s: float) -> Cookie:
        return Cookie(
            key=name,
            value=value,
            max_age=int(max_age_s),
            httponly=True,
            samesite="lax",
            secure=self.gateway.settings.public_url.startswith("https:"),
        )
