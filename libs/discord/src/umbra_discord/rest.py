"""Discord's REST API. `send` makes the typed calls of `calls`, over the raw `request`.

hikari's client does not fit the services: its models drop fields that a backup must keep, its
limiter cannot be shared between processes or put one call ahead, and it repeats a create after a
5xx, which can make two.
"""

import asyncio
import base64
import time
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import AbstractAsyncContextManager, suppress
from functools import partial
from typing import Any, Self, TypeVar
from urllib.parse import quote

import aiohttp
import msgspec
from redis.asyncio import Redis

from umbra_chassis.settings import StartupError
from umbra_chassis.telemetry import span
from umbra_discord.calls import Call
from umbra_discord.errors import Code, DiscordRefused, DiscordUnavailable, RateLimited
from umbra_discord.images import ImageSource, media_type
from umbra_discord.payloads import load_json, read_user
from umbra_discord.payloads.lenient import fields_of
from umbra_discord.rate_limits import RateLimiter, Route
from umbra_discord.settings import DiscordSettings

USER_AGENT = "DiscordBot (https://umbra.ink, 0.2.0)"
NO_AUTHORIZATION = ""
"""For a call whose path holds a webhook's token."""
_RETRY_PAUSES_S = (0.2, 1.0, 2.0)
_PAGE_SIZE = 1000
_LARGEST_IMAGE = 25 * 1024 * 1024

T = TypeVar("T")


def bot_id_of(token: str) -> str:
    """A token starts with the bot's user id in base64. That id is also the application's."""
    try:
        bot_id = base64.urlsafe_b64decode(token.split(".")[0] + "==").decode("ascii")
    except ValueError:
        bot_id = ""
    if not (bot_id.isdigit() and token.isascii() and token.isprintable()):
        raise StartupError(
            "DISCORD_TOKEN is not a bot token. Copy it from the application's Bot page."
        )
    return bot_id


class DiscordRest:
    """Raises `DiscordRefused`, `DiscordUnavailable` or `RateLimited`."""

    def __init__(self, settings: DiscordSettings, redis: Redis) -> None:
        self.bot_id = bot_id_of(settings.discord_token)
        self._settings = settings
        self.limiter = RateLimiter(redis, settings.discord_requests_per_second)
        self._session = aiohttp.ClientSession(
            headers={"User-Agent": USER_AGENT},
            timeout=aiohttp.ClientTimeout(total=30, sock_connect=5),
            cookie_jar=aiohttp.DummyCookieJar(),
        )

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._session.close()

    async def send(
        self,
        call: Call[T],
        *,
        reason: str | None = None,
        urgent: bool = False,
        max_wait_s: float = 10,
        authorization: str | None = None,
    ) -> T:
        """As `request`. A reply that cannot be read at all counts as none."""
        if call.is_paged:
            raw = [each async for each in self.each_user(call.path)]
        else:
            raw = await self.request(
                call.method,
                call.path,
                None if call.file else call.body,
                query=call.query,
                form=partial(_form, call.body, call.file) if call.file else None,
                reason=reason,
                urgent=urgent,
                max_wait_s=max_wait_s,
                authorization=authorization,
            )
        try:
            return call.read(raw)
        except ValueError:
            route = Route.of(call.method, call.path)
            raise DiscordUnavailable(route.name, "an unreadable reply") from None

    def turn_for(self, call: Call[Any], *, max_wait_s: float) -> AbstractAsyncContextManager[None]:
        """Holds the call's place in its bucket, so that what is read meanwhile stays fresh."""
        return self.limiter.holding_place(Route.of(call.method, call.path), max_wait_s)

    async def get(self, path: str, **query: str | int) -> Any:
        return await self.request("GET", path, query=query)

    async def request(
        self,
        method: str,
        path: str,
        json: object = None,
        *,
        query: Mapping[str, str | int] | None = None,
        form: Callable[[], aiohttp.FormData] | None = None,
        reason: str | None = None,
        urgent: bool = False,
        max_wait_s: float = 10,
        authorization: str | None = None,
    ) -> Any:
        """Waits out rate limits of up to `max_wait_s` in all, and repeats a failed call.

        A POST whose outcome is unknown is never repeated: the caller must look first.
        `authorization` replaces the bot's token, and takes the call out of the bot's limits.
        """
        route = Route.of(method, path)
        headers = {"Authorization": authorization or f"Bot {self._settings.discord_token}"}
        if authorization == NO_AUTHORIZATION:
            headers.clear()
        if reason:
            headers["X-Audit-Log-Reason"] = quote(reason[:512])
        if json is not None:
            headers["Content-Type"] = "application/json"
        pauses = iter(() if method == "POST" else _RETRY_PAUSES_S)
        with span(f"discord {route.name}"):
            while True:
                body = form() if form else None if json is None else msgspec.json.encode(json)
                turn = None
                if authorization is None:
                    turn = await self.limiter.acquire(route, urgent=urgent, max_wait_s=max_wait_s)
                status, reply_headers, sent_at = 599, None, time.monotonic()
                try:
                    async with self._session.request(
                        method,
                        self._settings.discord_api_url + path,
                        params=query,
                        data=body,
                        headers=headers,
                        allow_redirects=False,
                    ) as response:
                        status, content = response.status, await response.read()
                        reply_headers = response.headers
                    failure = f"HTTP {status}"
                    if _is_cloudflare(status, content):
                        status, failure = 599, "Cloudflare refuses the call"
                except (aiohttp.ClientError, TimeoutError) as error:
                    status, failure = 599, type(error).__name__
                finally:
                    if turn:
                        self.limiter.release(route, turn, reply_headers if status < 500 else None)
                if status < 300:
                    self.limiter.known.time_call(time.monotonic() - sent_at)
                    with suppress(ValueError):
                        return load_json(content) if content else None
                    status, failure = 599, "an unreadable reply"
                if status == 429 and reply_headers is not None:
                    max_wait_s -= await self._wait_out(route, content, reply_headers, max_wait_s)
                elif status < 500:
                    raise DiscordRefused(route.name, status, _error_body(content))
                elif pause := next(pauses, None):
                    await asyncio.sleep(pause)
                else:
                    raise DiscordUnavailable(route.name, failure)

    async def expect_urgent_write(self) -> None:
        await self.limiter.book()

    async def each_user(self, path: str) -> AsyncIterator[dict[str, Any]]:
        """Every item of a list that Discord pages by user id: members or bans."""
        after = 0
        while True:
            query = {"limit": _PAGE_SIZE, "after": after}
            page = await self.request("GET", path, query=query, max_wait_s=60)
            if not isinstance(page, list):
                raise DiscordUnavailable(Route.of("GET", path).name, "an unreadable reply")
            for item in page:
                yield item
            if len(page) < _PAGE_SIZE:
                return
            users = (read_user(fields_of(item).get("user")) for item in reversed(page))
            if (last := next(filter(None, users), None)) is None or int(last.id) <= after:
                raise DiscordUnavailable(Route.of("GET", path).name, "an unreadable reply")
            after = int(last.id)

    async def download(self, cdn_path: str, max_bytes: int = 10 * 1024 * 1024) -> bytes | None:
        """An image from Discord's CDN, or None if it is gone or too large."""
        return await self._download(self._settings.discord_cdn_url, cdn_path, max_bytes)

    async def download_image(self, source: ImageSource) -> bytes | None:
        """None if Discord serves it in none of its forms."""
        settings = self._settings
        host = settings.media_url if source.is_on_media_host else settings.discord_cdn_url
        for path in source.paths:
            if content := await self._download(host, path, _LARGEST_IMAGE):
                return content
        return None

    async def _download(self, host: str, path: str, max_bytes: int) -> bytes | None:
        url = f"{host}/{path.lstrip('/')}"
        try:
            async with self._session.get(url, allow_redirects=False) as response:
                if response.status >= 500 or response.status == 429:
                    raise DiscordUnavailable("CDN", f"HTTP {response.status}")
                content = bytearray()
                async for chunk in response.content.iter_any():
                    content += chunk
                    if len(content) > max_bytes:
                        return None
                if _is_cloudflare(response.status, bytes(content)):
                    raise DiscordUnavailable("CDN", "Cloudflare refuses the call")
                return bytes(content) if response.status == 200 else None
        except (aiohttp.ClientError, TimeoutError) as error:
            raise DiscordUnavailable("CDN", type(error).__name__) from None

    async def _wait_out(
        self, route: Route, content: bytes, headers: Mapping[str, str], max_wait_s: float
    ) -> float:
        body = _error_body(content)
        wait_s = max(0.01, float(body.get("retry_after") or headers.get("Retry-After") or 1))
        if body.get("global"):
            await self.limiter.pause_everyone(wait_s)
        if wait_s > max_wait_s:
            raise RateLimited(route.name, wait_s)
        await asyncio.sleep(wait_s)
        return wait_s


def _form(fields: Mapping[str, Any], file: bytes) -> aiohttp.FormData:
    form, kind = aiohttp.FormData(dict(fields)), media_type(file)
    form.add_field("file", file, filename=f"file.{kind.partition('/')[2]}", content_type=kind)
    return form


def _is_cloudflare(status: int, content: bytes) -> bool:
    """Its 403 says nothing of permissions, and passes by itself."""
    if status != 403:
        return False
    body = _error_body(content)
    return not body or body.get("code") == Code.BLOCKED_BY_CLOUDFLARE


def _error_body(content: bytes) -> dict[str, Any]:
    try:
        return msgspec.json.decode(content, type=dict[str, Any])
    except msgspec.DecodeError:
        return {}
