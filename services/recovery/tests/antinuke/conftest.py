from contextlib import AsyncExitStack

import pytest

from umbra_contracts.api.incidents import LIST_INCIDENTS
from umbra_contracts.base import GuildPageQuery
from umbra_recovery.service import SERVICE
from umbra_testkit import samples
from umbra_testkit.feed import forwarding
from umbra_testkit.waiting import eventually


class Scene:
    """A protected guild with an owner and two administrators, `rogue` and `other`."""

    def __init__(self, stage, guild):
        self.umbra, self.sandbox = stage.umbra, stage.sandbox
        self.id, self.owner = guild.id, guild.owner

    async def do(self, user, method, path, body=None):
        path = path if path.startswith("/") else f"/guilds/{self.id}/{path}"
        return await self.sandbox.api(user, method, path, body)

    async def admin(self, *roles):
        return await self.sandbox.add_actor(self.id, [self.roles["Admin"], *roles])

    def events(self, plan="ENTERPRISE", **config):
        config = {"antinuke_enabled": True, "antinuke_auto_action": True} | config
        return samples.installed(self.id, self.owner.id, **config), samples.licensed(self.id, plan)

    async def protect(self, plan="ENTERPRISE", **config):
        await self.umbra.publish(*self.events(plan, **config))

    async def delete_channels(self, user, count):
        for _ in range(count):
            await self.do(user, "DELETE", f"/channels/{self.channels.pop()}")

    async def roles_of(self, user):
        return (await self.do(self.owner, "GET", f"members/{user.id}"))["roles"]

    async def incidents(self):
        return (await self.umbra.call(LIST_INCIDENTS, GuildPageQuery(guild_id=self.id))).items

    async def incident(self):
        (only,) = await eventually(self.incidents)
        return only

    async def judged(self, count):
        query = "SELECT 1 FROM antinuke_actions WHERE guild_id = %s"

        async def enough():
            return len(await self.umbra.sql("recovery", query, self.id)) >= count

        await eventually(enough)


class Stage:
    def __init__(self, umbra, sandbox):
        self.umbra, self.sandbox = umbra, sandbox
        self.gateway = AsyncExitStack()

    async def start(self):
        # Nothing listens there: all of this must work while Temporal is down.
        self.runtime = await self.umbra.start(SERVICE, temporal_address="127.0.0.1:1")

    async def connect(self):
        await self.gateway.enter_async_context(forwarding(self.sandbox.url, self.umbra.redis))

    async def scene(self, **install):
        from umbra_sandbox import layouts

        template = layouts.template(
            "Scene",
            roles=[
                layouts.role("Admin", 8),
                layouts.role("Deputy", 8),
                *(layouts.role(f"role-{n}", 0) for n in range(12)),
            ],
            channels=[layouts.text(f"room-{n}") for n in range(14)],
        )
        scene = Scene(self, await self.sandbox.create_guild(template))
        scene.roles = {r["name"]: r["id"] for r in await scene.do(scene.owner, "GET", "roles")}
        scene.channels = [c["id"] for c in await scene.do(scene.owner, "GET", "channels")]
        scene.rogue, scene.other = await scene.admin(), await scene.admin()
        scene.members = await self.sandbox.add_members(scene.id, 25, [scene.roles["role-0"]])
        await self.sandbox.install(scene.id, **install)
        return scene


@pytest.fixture
async def stage(umbra, sandbox):
    await sandbox.settings(rate_limits=False)
    stage = Stage(umbra, sandbox)
    await stage.start()
    async with stage.gateway:
        await stage.connect()
        yield stage
