"""What the checks of Discord act and listen through."""

import asyncio
from contextlib import asynccontextmanager, suppress

from umbra_discord.errors import DiscordRefused
from umbra_testkit.discord_gateway import listening
from umbra_testkit.waiting import eventually

AUDIT = "GUILD_AUDIT_LOG_ENTRY_CREATE"
NOBODY = "1"


class NotGiven(Exception):
    """A check needs something optional that the person did not give."""


class Probe:
    """The bot in a throwaway guild. What it makes is deleted again."""

    def __init__(self, rest, http, settings, guild_id, extras):
        self.rest, self.id, self.path = rest, guild_id, f"/guilds/{guild_id}"
        self.settings = settings
        self.events = []
        self._http = http
        self._extras = extras
        self._undoing = []

    def given(self, name):
        if name not in self._extras:
            raise NotGiven(f"UMBRA_LIVE_{name}")
        return self._extras[name]

    async def call(self, method, path, body=None, **options):
        return await self.rest.request(method, path, body, max_wait_s=120, **options)

    async def response(self, method, path, body=None, token=None):
        """For a look at the headers, or a call as another bot. Umbra's client hides both."""
        headers = {"Authorization": f"Bot {token or self.settings.discord_token}"}
        url = self.settings.discord_api_url + path
        while True:
            async with self._http.request(method, url, json=body, headers=headers) as response:
                await response.read()
            if response.status != 429 or float(response.headers["Retry-After"]) > 120:
                return response
            await asyncio.sleep(float(response.headers["Retry-After"]))

    async def image(self, path, *, media=False):
        """The status and the bytes."""
        base = self.settings.discord_media_url if media else self.settings.discord_cdn_url
        async with self._http.get(base + path) as response:
            return response.status, await response.read()

    async def make(self, kind, **fields):
        made = await self.call("POST", f"{self.path}/{kind}", {"name": "umbra_probe", **fields})
        self.afterwards("DELETE", f"{'' if kind == 'channels' else self.path}/{kind}/{made['id']}")
        return made

    def afterwards(self, method, path, body=None):
        self._undoing.append((method, path, body))

    async def refusal(self, method, path, body=None):
        try:
            await self.call(method, path, body)
        except DiscordRefused as refusal:
            return refusal.status, refusal.code
        return None

    async def me(self):
        return await self.call("GET", f"{self.path}/members/{self.rest.bot_id}")

    async def own_role(self):
        roles = await self.call("GET", f"{self.path}/roles")
        return next(r for r in roles if r.get("tags", {}).get("bot_id") == self.rest.bot_id)

    async def seen(self, name, holds):
        return await eventually(lambda: [d for t, d in self.events if t == name and holds(d)], 30)

    async def entries_since(self, snowflake):
        """The audit entries after that id. A new role's entry marks their end."""
        marker = (await self.make("roles"))["id"]
        await self.seen(AUDIT, lambda entry: entry["target_id"] == marker)
        return await self.seen(AUDIT, lambda entry: int(entry["id"]) > int(snowflake))

    async def clean_up(self):
        while self._undoing:
            with suppress(DiscordRefused):
                await self.call(*self._undoing.pop())

    @asynccontextmanager
    async def listening(self, token):
        url = (await self.call("GET", "/gateway/bot"))["url"]
        async with listening(url, token, lambda *event: self.events.append(event)):
            await self.seen("GUILD_CREATE", lambda guild: guild["id"] == self.id)
            yield
