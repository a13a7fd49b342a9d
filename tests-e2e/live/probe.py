"""What the checks of Discord act and listen through."""

from contextlib import asynccontextmanager, suppress

from umbra_discord.errors import DiscordRefused
from umbra_testkit.discord_gateway import listening
from umbra_testkit.waiting import eventually


class Probe:
    """The bot in a throwaway guild. What it makes is deleted again."""

    def __init__(self, rest, guild_id):
        self.rest, self.id, self.path = rest, guild_id, f"/guilds/{guild_id}"
        self.events = []
        self._made = []

    async def call(self, method, path, body=None):
        return await self.rest.request(method, path, body, max_wait_s=120)

    async def make(self, kind, **fields):
        made = await self.call("POST", f"{self.path}/{kind}", {"name": "umbra_probe", **fields})
        self._made.append(f"{'' if kind == 'channels' else self.path}/{kind}/{made['id']}")
        return made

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

    async def clean_up(self):
        while self._made:
            with suppress(DiscordRefused):
                await self.call("DELETE", self._made.pop())

    @asynccontextmanager
    async def listening(self, token):
        url = (await self.call("GET", "/gateway/bot"))["url"]
        async with listening(url, token, lambda *event: self.events.append(event)):
            await self.seen("GUILD_CREATE", lambda guild: guild["id"] == self.id)
            yield
