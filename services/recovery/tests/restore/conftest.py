import base64
import struct
import zlib

import pytest

from umbra_contracts.api import restores as api
from umbra_contracts.api import snapshots
from umbra_contracts.base import GuildRef
from umbra_recovery.service import SERVICE
from umbra_sandbox import attacks, compare, layouts
from umbra_testkit import samples
from umbra_testkit.waiting import eventually


class Scene:
    def __init__(self, umbra, sandbox):
        self.umbra, self.sandbox = umbra, sandbox

    async def start_service(self, **options):
        self.runtime = await self.umbra.start(SERVICE, discord_requests_per_second=1000, **options)

    async def install(self, guild=None, **options):
        self.guild = guild = guild or await self.sandbox.create_guild()
        await self.sandbox.install(guild.id, **options)
        await self.umbra.publish(
            samples.installed(guild.id, guild.owner.id), samples.licensed(guild.id)
        )

    async def do(self, method, path, body=None):
        path = path if path.startswith("/") else f"/guilds/{self.guild.id}/{path}".rstrip("/")
        return await self.sandbox.api(self.guild.owner, method, path, body)

    async def ids(self, path):
        return {each["name"]: each["id"] for each in await self.do("GET", path)}

    async def read(self):
        return await compare.read_guild(self.sandbox, self.guild.id, self.guild.owner)

    async def snapshot(self):
        self.original, request = await self.read(), snapshots.NewSnapshot(guild_id=self.guild.id)
        self.target = {
            "snapshot_id": (await self.umbra.call(snapshots.CREATE_SNAPSHOT, request)).id
        }

    async def mirrored(self, condition=lambda status: status.live):
        async def met():
            ref = GuildRef(guild_id=self.guild.id)
            return condition(await self.umbra.call(snapshots.GET_SYNC_STATUS, ref))

        await eventually(met)

    async def wreck_the_demo_guild(self):
        await self.install(await layouts.populate_demo_guild(self.sandbox))
        await self.snapshot()
        await attacks.total_wreck(self.sandbox, self.guild.id, self.guild.rogue)

    async def preview(self, **choices):
        request = api.PreviewRequest(guild_id=self.guild.id, **self.target, **choices)
        return await self.umbra.call(api.PREVIEW_RESTORE, request)

    async def start(self, preview=None, user_id=None):
        preview = preview or await self.preview()
        confirmed = api.PreviewRef(guild_id=self.guild.id, preview_id=preview.id)
        job = await self.umbra.call(api.START_RESTORE, confirmed, user_id)
        self.ref = api.RestoreRef(guild_id=self.guild.id, job_id=job.id)
        return job

    async def until(self, condition=lambda job: job.finished_at):
        async def met():
            job = await self.umbra.call(api.GET_RESTORE, self.ref)
            return condition(job) and job

        return await eventually(met)

    async def run(self, **choices):
        """Gives the codes of the preview's warnings, and the ended job."""
        preview = await self.preview(**choices)
        await self.start(preview)
        return {warning.code for warning in preview.warnings}, await self.until()

    async def comes_back_identical(self):
        job = await self.until()
        assert (job.status, job.skipped) == ("completed", [])
        assert compare.differences(self.original, await self.read()) == []
        assert (await self.preview()).steps == []
        return job

    async def restore(self):
        await self.start()
        return await self.comes_back_identical()

    @staticmethod
    def image(shade):
        def chunk(body):
            return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

        header = b"IHDR" + struct.pack(">IIBBBBB", 1, 1, 8, 0, 0, 0, 0)
        chunks = map(chunk, (header, b"IDAT" + zlib.compress(bytes([0, shade])), b"IEND"))
        png = b"\x89PNG\r\n\x1a\n" + b"".join(chunks)
        return f"data:image/png;base64,{base64.b64encode(png).decode()}"


@pytest.fixture
async def scene(umbra, sandbox):
    await sandbox.settings(rate_limits=False)
    scene = Scene(umbra, sandbox)
    await scene.start_service()
    return scene
