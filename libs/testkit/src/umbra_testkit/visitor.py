"""Someone who uses the gateway over HTTP."""

import re
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from html import unescape
from typing import Any, Self

import aiohttp

from umbra_sandbox.client import SandboxClient, SandboxUser


class Visitor:
    """Keeps cookies, and once logged in sends the CSRF token."""

    def __init__(self, gateway_url: str) -> None:
        self.http = aiohttp.ClientSession(gateway_url, cookie_jar=aiohttp.CookieJar(unsafe=True))
        self.me: dict[str, Any] = {}

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.http.close()

    async def log_in(self, user: SandboxUser) -> Self:
        path = "/api/v1/oauth/discord/login?next=/api/v1/me"
        async with self.http.get(path, allow_redirects=False) as sent:
            assert "Location" in sent.headers, await sent.text()
            consent_url = sent.headers["Location"]
        async with self.http.get(f"{consent_url}&user_id={user.id}") as back:
            assert back.status == 200, await back.text()
            self.me = await back.json()
        self.http.headers["X-CSRF-Token"] = self.me["csrf_token"]
        return self

    async def api(self, method: str, path: str, body: object = None, *, status: int = 0) -> Any:
        """The JSON of `/api/v1{path}`, which must succeed or else have the status given."""
        async with self.http.request(method, f"/api/v1{path}", json=body) as reply:
            assert reply.status == status if status else reply.ok, (path, await reply.text())
            return await reply.json()

    async def html(self, path: str, *, status: int = 200) -> str:
        async with self.http.get(path) as reply:
            assert (reply.status, reply.content_type) == (status, "text/html"), (path, reply.status)
            return await reply.text()

    async def add_card(self, sandbox: SandboxClient) -> str:
        customer_key = (await self.api("GET", "/me"))["customer_key"]
        assert customer_key, "billing is not answering"
        keys = {"auth_key": await sandbox.toss_auth(customer_key), "customer_key": customer_key}
        return str((await self.api("POST", "/billing-keys", keys))["id"])

    async def join(self, slug: str, user: SandboxUser) -> str:
        """Agrees on the join page and at Discord. Gives the page that this ends on."""
        link = re.search(r'href="([^"]*/oauth2/authorize[^"]*)"', await self.html(f"/join/{slug}"))
        assert link
        async with self.http.get(f"{unescape(link[1])}&user_id={user.id}") as back:
            return await back.text()


@asynccontextmanager
async def visiting(
    gateway_url: Callable[[], str],
) -> AsyncIterator[Callable[..., Awaitable[Visitor]]]:
    """Yields `connect`, which makes a visitor and, when given a user, logs them in."""
    async with AsyncExitStack() as visitors:

        async def connect(user: SandboxUser | None = None) -> Visitor:
            visitor = await visitors.enter_async_context(Visitor(gateway_url()))
            return await visitor.log_in(user) if user else visitor

        yield connect
