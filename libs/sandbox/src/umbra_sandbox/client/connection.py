"""The client's HTTP connection: control calls, and Discord calls made as a user."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, Self, TypeVar
from urllib.parse import quote

import aiohttp
import msgspec

from umbra_sandbox.client.records import SandboxUser

T = TypeVar("T")

USER_AGENT = "DiscordBot (umbra-sandbox, 1)"
LONGEST_WAIT_SECONDS = 60


class SandboxError(Exception):
    """A refused call. `code` is Discord's JSON error code, where there is one."""

    def __init__(self, method: str, path: str, status: int, body: Any) -> None:
        super().__init__(f"{method} {path} gave {status}: {body}")
        self.status = status
        self.body = body
        self.code: int | None = body.get("code") if isinstance(body, dict) else None


class Connection:
    _http: aiohttp.ClientSession

    def __init__(self, url: str) -> None:
        self.url = url.rstrip("/")

    async def __aenter__(self) -> Self:
        self._http = aiohttp.ClientSession(headers={"User-Agent": USER_AGENT})
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._http.close()

    async def api(
        self,
        user: SandboxUser,
        method: str,
        path: str,
        json: Any = None,
        *,
        reason: str | None = None,
        files: Mapping[str, tuple[str, bytes]] | None = None,
    ) -> Any:
        """Call Discord's API as `user`, waiting out any 429 of up to a minute.

        With `files` (field name to file name and bytes), `json` is sent as form fields.
        """
        headers = {"Authorization": f"Bot {user.token}"}
        if reason is not None:
            headers["X-Audit-Log-Reason"] = quote(reason)
        while True:
            body = {"data": _multipart(json or {}, files)} if files else {"json": json}
            try:
                return await self._send(method, f"/api/v10{path}", headers=headers, **body)
            except SandboxError as error:
                if error.status != 429 or error.body["retry_after"] > LONGEST_WAIT_SECONDS:
                    raise
                await asyncio.sleep(error.body["retry_after"])

    async def download(self, url: str) -> bytes:
        """The bytes of an attachment's URL, or of a CDN path such as `/emojis/ID.png`."""
        async with self._http.get(f"{self.url}/cdn{url}" if url[0] == "/" else url) as response:
            if not response.ok:
                raise SandboxError("GET", url, response.status, await response.text())
            return await response.read()

    async def control(self, method: str, path: str, json: Any = None, **query: str | None) -> Any:
        """Call a route under `/_sandbox`."""
        params = {name: value for name, value in query.items() if value is not None}
        return await self._send(method, f"/_sandbox{path}", json=json, params=params)

    async def _send(self, method: str, path: str, **options: Any) -> Any:
        async with self._http.request(method, self.url + path, **options) as response:
            raw = await response.read()
        is_json = response.content_type == "application/json"
        body = msgspec.json.decode(raw) if raw and is_json else raw.decode() or None
        if not response.ok:
            raise SandboxError(method, path, response.status, body)
        return body


def _multipart(
    fields: Mapping[str, str], files: Mapping[str, tuple[str, bytes]]
) -> aiohttp.FormData:
    form = aiohttp.FormData(fields)
    for name, (filename, data) in files.items():
        form.add_field(name, data, filename=filename)
    return form


async def poll(read: Callable[[], Awaitable[T]], until: Callable[[T], object], timeout: float) -> T:
    """Read until the condition holds. The timeout's error shows the last reading."""
    loop = asyncio.get_running_loop()
    deadline = loop.time() + timeout
    while not until(reading := await read()):
        if loop.time() > deadline:
            raise TimeoutError(f"still waiting after {timeout} s; last saw {reading!r}")
        await asyncio.sleep(0.05)
    return reading
