from contextlib import AsyncExitStack
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import pytest

from umbra_contracts.api import members as api
from umbra_contracts.api.guild import GET_GUILD, SET_CONFIG, ConfigText
from umbra_contracts.base import Empty, GuildRef
from umbra_contracts.events.guild import GuildProfileEvent
from umbra_discord.oauth import consent_url
from umbra_guild.service import SERVICE
from umbra_testkit import samples
from umbra_testkit.feed import forwarding
from umbra_testkit.waiting import eventually

CALLBACK = "http://127.0.0.1:8080/api/v1/oauth/discord/callback"


class Server:
    def __init__(self, umbra, sandbox, runtime, guild, slug, disconnect, moderator):
        self.moderator = moderator
        self.disconnect = disconnect
        self.umbra, self.sandbox, self.runtime = umbra, sandbox, runtime
        self.id, self.owner, self.slug = guild.id, guild.owner, slug
        self.ref = GuildRef(guild_id=guild.id)

    async def api(self, method, path, body=None):
        return await self.sandbox.api(self.owner, method, f"/guilds/{self.id}{path}", body)

    async def moderate(self, method, path, body=None, by=None):
        return await self.sandbox.api(
            by or self.moderator, method, f"/guilds/{self.id}{path}", body
        )

    async def role(self, permissions=0):
        return (await self.api("POST", "/roles", {"permissions": str(int(permissions))}))["id"]

    async def set_join_role(self, role_id):
        change = ConfigText(guild_id=self.id, key="web_join_auto_role_id", value=role_id)
        await self.umbra.call(SET_CONFIG, change, self.owner.id)

    async def join(self, user=None, scopes=("identify", "guilds.join"), **answers):
        user = user or await self.sandbox.create_user()
        link = consent_url(self.runtime.settings, scopes, CALLBACK, "state")
        [code] = parse_qs(urlsplit(await self.sandbox.consent(link, user.id)).query)["code"]
        request = api.JoinRequest(slug=self.slug, code=code, redirect_uri=CALLBACK, **answers)
        return SimpleNamespace(
            id=user.id, user=user, result=await self.umbra.call(api.JOIN, request)
        )

    async def roles_by_member(self):
        members = await self.api("GET", "/members?limit=1000")
        return {member["user"]["id"]: set(member["roles"]) for member in members}

    async def known_as(self, person, state, roles=None):
        async def matches():
            consents = (await self.umbra.call(api.LIST_CONSENTS, Empty(), person.id)).items
            [own] = [consent for consent in consents if consent.guild_id == self.id]
            return own.state == state and roles in (None, set(own.role_ids))

        return await eventually(matches)

    async def kick(self, *people):
        for person in people:
            await self.moderate("DELETE", f"/members/{person.id}")
        for person in people:
            await self.known_as(person, "kicked")

    async def start(self):
        return await self.umbra.call(api.START_MEMBER_RESTORE, self.ref, self.owner.id)

    async def finished(self, job):
        async def ended():
            ref = api.MemberRestoreRef(guild_id=self.id, job_id=job.id)
            latest = await self.umbra.call(api.GET_MEMBER_RESTORE, ref)
            return latest if latest.status != "running" else None

        return await eventually(ended)


@pytest.fixture
async def open_server(umbra, sandbox, history_is):
    await sandbox.settings(rate_limits=False)
    runtime = await umbra.start(SERVICE)

    async def open_one(owner=None):
        guild = await sandbox.create_guild(owner=owner)
        roles = f"/guilds/{guild.id}/roles"
        role = await sandbox.api(guild.owner, "POST", roles, {"permissions": "8"})
        moderator = await sandbox.add_actor(guild.id, [role["id"]])
        await sandbox.install(guild.id)
        await history_is(guild, "BotInstalled")
        await umbra.publish(samples.licensed(guild.id, "FREE"))
        slug = (await umbra.call(GET_GUILD, GuildRef(guild_id=guild.id))).slug
        return Server(umbra, sandbox, runtime, guild, slug, bot.aclose, moderator)

    async with AsyncExitStack() as bot:
        await bot.enter_async_context(forwarding(sandbox.url, umbra.redis))
        yield open_one


@pytest.fixture
async def server(open_server):
    return await open_server()


@pytest.fixture
def history_is(umbra):
    async def wait(guild, *expected):
        async def matches():
            events = await umbra.emitted("guild", GuildProfileEvent)
            own = [event for event in events if event.guild_id == guild.id]
            assert [type(event).__name__ for event in own] == list(expected)
            return own

        return await eventually(matches)

    return wait
