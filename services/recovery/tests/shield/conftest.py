import asyncio
from contextlib import suppress
from uuid import uuid4

import pytest

from umbra_contracts.api import incidents, restores
from umbra_contracts.api import shield as api
from umbra_contracts.base import Actor, GuildRef, Proof
from umbra_contracts.events.identity import SecondFactorsChanged
from umbra_contracts.shield import ShieldOptions
from umbra_sandbox import compare
from umbra_sandbox.client import SandboxError
from umbra_testkit.waiting import eventually


class Shield:
    """Switches a scene's shield and lockdown, and tries what its members can do."""

    def __init__(self, scene):
        self.scene, self.umbra = scene, scene.umbra

    @property
    def ref(self):
        return GuildRef(guild_id=self.scene.id)

    async def preview(self, **options):
        request = api.ShieldRequest(guild_id=self.scene.id, options=ShieldOptions(**options))
        return await self.umbra.call(api.PREVIEW_SHIELD, request)

    async def start(self, operation, request=None, user=None):
        job = await self.umbra.call(operation, request or self.ref, user and user.id)
        self.scene.ref = restores.RestoreRef(guild_id=self.scene.id, job_id=job.id)
        return job

    async def run(self, operation, request=None, user=None):
        await self.start(operation, request, user)
        job = await self.scene.until()
        assert (job.status, job.skipped) == ("completed", [])

    async def previewed(self, **options):
        preview = await self.preview(**options)
        return restores.PreviewRef(guild_id=self.scene.id, preview_id=preview.id)

    async def on(self, **options):
        await self.run(api.RAISE_SHIELD, await self.previewed(**options))

    async def off(self):
        await self.run(api.LIFT_SHIELD)

    async def differences(self, original):
        return compare.differences(original, await self.scene.read())

    async def checkup(self):
        checkup = await self.umbra.call(incidents.RUN_CHECKUP, self.ref)
        return checkup.level, {each.code for each in checkup.findings}

    async def exposure(self):
        found = await self.umbra.call(api.GET_EXPOSURE, api.ExposureQuery(guild_id=self.scene.id))
        return {each.discord_user_id: each for each in found.items}

    async def may(self, user, method, path, body=None):
        with suppress(SandboxError):
            await self.scene.do(method, path, body, by=user)
            return True
        return False

    async def burst(self, user):
        """How many channels are lost when they send every deletion at once."""
        channels = await self.scene.do("GET", "channels")
        await asyncio.gather(*(self.may(user, "DELETE", f"/channels/{c['id']}") for c in channels))
        return len(channels) - len(await self.scene.do("GET", "channels"))

    async def permissions(self, role_id):
        return int((await self.scene.do("GET", f"roles/{role_id}"))["permissions"])

    async def overwrites(self, channel_id):
        listed = (await self.scene.do("GET", f"/channels/{channel_id}"))["permission_overwrites"]
        return {each["id"]: (int(each["allow"]), int(each["deny"])) for each in listed}

    async def looked_at_all(self):
        async def is_quiet():
            mirrored = await self.scene.sql(
                "SELECT body FROM mirror_objects WHERE guild_id = %s AND kind = 'role'",
                self.scene.id,
            )
            live = {(r["id"], r["permissions"]) for r in await self.scene.do("GET", "roles")}
            is_heard = live == {(r["body"]["id"], r["body"]["permissions"]) for r in mirrored}
            return is_heard and not await self.scene.sql("SELECT 1 FROM shield_checks")

        await eventually(is_quiet)

    async def with_factor(self, user):
        """That user, as a login that has just shown a new second factor."""
        factor_id = uuid4()
        await self.umbra.publish(
            SecondFactorsChanged(discord_user_id=user.id, factor_ids=[factor_id], change="added")
        )
        proof = Proof(at=self.umbra.clock(), factor_id=factor_id)
        return Actor(user_id=user.id, has_factor=True, proof=proof)


@pytest.fixture
async def connected(idle_stage):
    await idle_stage.connect()
    await idle_stage.start()
    return idle_stage


@pytest.fixture
def shield_of():
    return Shield


@pytest.fixture
async def scene(connected):
    scene = await connected.scene()
    scene.private = scene.channels[0]
    hidden = {"type": 0, "deny": str(1 << 10)}
    await scene.do("PUT", f"/channels/{scene.private}/permissions/{scene.id}", hidden)
    await scene.protect()
    return scene


@pytest.fixture
def shield(scene):
    return Shield(scene)
