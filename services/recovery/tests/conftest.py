import base64
import struct
import zlib
from contextlib import AsyncExitStack

import pytest

from umbra_contracts.api import incidents, restores, snapshots
from umbra_contracts.base import Actor, GuildPageQuery, GuildRef
from umbra_recovery.service import SERVICE
from umbra_sandbox import attacks, compare, layouts
from umbra_stack.process import HOST, free_ports
from umbra_testkit import samples
from umbra_testkit.feed import forwarding
from umbra_testkit.waiting import eventually

STAFFED = layouts.template(
    "Scene",
    roles=[
        layouts.role("Admin", 8),
        layouts.role("Deputy", 8),
        *(layouts.role(f"role-{n}", 0) for n in range(12)),
    ],
    channels=[layouts.text(f"room-{n}") for n in range(14)],
)


class Stage:
    """The recovery service, and the bot's connection to the sandbox."""

    def __init__(self, umbra, sandbox):
        self.umbra, self.sandbox = umbra, sandbox
        self.gateway = AsyncExitStack()

    async def start(self, *, temporal=True, **options):
        self.has_temporal = temporal
        if not temporal:
            options["temporal_address"] = f"{HOST}:{free_ports(1)[0]}"
        options.setdefault("discord_requests_per_second", 1000)
        self.runtime = await self.umbra.start(SERVICE, **options)
        return self.runtime

    async def stop(self):
        await self.umbra.stop(self.runtime)

    async def connect(self):
        await self.gateway.enter_async_context(forwarding(self.sandbox.url, self.umbra.redis))

    def empty_scene(self):
        return Scene(self)

    async def scene(self, **install):
        """A guild with two administrators, `rogue` and `other`, of which Umbra has yet to hear."""
        scene = Scene(self)
        scene.guild = await self.sandbox.create_guild(STAFFED)
        scene.roles, scene.channels = (
            await scene.ids("roles"),
            [*(await scene.ids("channels")).values()],
        )
        scene.rogue, scene.other = await scene.admin(), await scene.admin()
        scene.members = await self.sandbox.add_members(scene.id, 25, [scene.roles["role-0"]])
        await self.sandbox.install(scene.id, **install)
        return scene


class Scene:
    """One guild."""

    def __init__(self, stage):
        self.stage, self.umbra, self.sandbox = stage, stage.umbra, stage.sandbox

    @property
    def id(self):
        return self.guild.id

    @property
    def owner(self):
        return self.guild.owner

    async def install(self, guild=None, **options):
        self.guild = guild or await self.sandbox.create_guild()
        await self.sandbox.install(self.id, **options)
        await self.umbra.publish(
            samples.installed(self.id, self.owner.id), samples.licensed(self.id)
        )

    def events(self, plan="ENTERPRISE", **config):
        config = {"antinuke_enabled": True, "antinuke_auto_action": True} | config
        return samples.installed(self.id, self.owner.id, **config), samples.licensed(self.id, plan)

    async def protect(self, plan="ENTERPRISE", **config):
        await self.umbra.publish(*self.events(plan, **config))
        await self.mirrored()

    async def configure(self, **config):
        config = {"antinuke_enabled": True, "antinuke_auto_action": True} | config
        await self.umbra.publish(samples.configured(self.id, self.owner.id, **config))

    async def do(self, method, path, body=None, by=None, **options):
        path = path if path.startswith("/") else f"/guilds/{self.id}/{path}".rstrip("/")
        return await self.sandbox.api(by or self.owner, method, path, body, **options)

    async def ids(self, path):
        return {each["name"]: each["id"] for each in await self.do("GET", path)}

    async def admin(self, *roles):
        return await self.sandbox.add_actor(self.id, [self.roles["Admin"], *roles])

    async def delete_channels(self, user, count):
        for _ in range(count):
            await self.do("DELETE", f"/channels/{self.channels.pop()}", by=user)

    async def roles_of(self, user):
        return (await self.do("GET", f"members/{getattr(user, 'id', user)}"))["roles"]

    async def read(self):
        return await compare.read_guild(self.sandbox, self.id, self.owner)

    async def sql(self, query, *arguments):
        return await self.umbra.sql("recovery", query, *arguments)

    async def emitted(self, kind):
        return [e for e in await self.umbra.emitted("recovery", kind) if e.guild_id == self.id]

    async def listed(self, operation=snapshots.LIST_SNAPSHOTS):
        return (await self.umbra.call(operation, GuildPageQuery(guild_id=self.id))).items

    async def kick_snapshots(self):
        return [each for each in await self.listed() if each.trigger == "kick"]

    async def incidents(self, severity="attack"):
        found = await self.listed(incidents.LIST_INCIDENTS)
        return [each for each in found if severity in (each.severity, None)]

    async def incident(self, condition=lambda incident: True, severity="attack"):
        """The only one, once it meets the condition. It becomes the target of restores."""

        async def met():
            found = await self.incidents(severity)
            return found and condition(found[0]) and found

        (only,) = await eventually(met)
        self.target = {"incident_id": only.id}
        self.incident_ref = incidents.IncidentRef(guild_id=self.id, incident_id=only.id)
        return only

    async def judged(self, count):
        async def enough():
            rows = await self.sql("SELECT 1 FROM antinuke_actions WHERE guild_id = %s", self.id)
            return len(rows) >= count

        await eventually(enough)

    async def nothing_is_left_to_ask(self):
        return not await self.sql(
            "SELECT 1 FROM antinuke_sightings UNION ALL SELECT 1 FROM waiting_notices"
        )

    async def snapshot(self):
        self.original, request = await self.read(), snapshots.NewSnapshot(guild_id=self.id)
        taken = await self.umbra.call(snapshots.CREATE_SNAPSHOT, request)
        self.target = {"snapshot_id": taken.id}
        return taken

    async def import_file(self, content, user_id=None):
        request, actor = snapshots.SnapshotUpload(guild_id=self.id), Actor(user_id=user_id)
        imported = await self.umbra.client.call(
            snapshots.UPLOAD_SNAPSHOT, request, actor, [content]
        )
        self.target = {"snapshot_id": imported.id}
        return imported

    async def mirrored(self, condition=lambda status: not status.images_pending):
        async def met():
            status = await self.umbra.call(snapshots.GET_SYNC_STATUS, GuildRef(guild_id=self.id))
            return status.live and condition(status)

        await eventually(met)

    async def wreck_the_demo_guild(self):
        await self.install(await layouts.populate_demo_guild(self.sandbox))
        await self.snapshot()
        await attacks.total_wreck(self.sandbox, self.id, self.guild.rogue)

    async def preview(self, **choices):
        request = restores.PreviewRequest(guild_id=self.id, **self.target, **choices)
        return await self.umbra.call(restores.PREVIEW_RESTORE, request)

    async def start(self, preview=None, user_id=None):
        preview = preview or await self.preview()
        confirmed = restores.PreviewRef(guild_id=self.id, preview_id=preview.id)
        job = await self.umbra.call(restores.START_RESTORE, confirmed, user_id)
        self.ref = restores.RestoreRef(guild_id=self.id, job_id=job.id)
        return job

    async def until(self, condition=lambda job: job.finished_at):
        async def met():
            job = await self.umbra.call(restores.GET_RESTORE, self.ref)
            return condition(job) and job

        return await eventually(met)

    async def run(self, **choices):
        """Gives the codes of the preview's warnings, and the ended job."""
        preview = await self.preview(**choices)
        await self.start(preview)
        return {warning.code for warning in preview.warnings}, await self.until()

    async def comes_back_identical(self, but_for=()):
        job = await self.until()
        assert (job.status, job.skipped) == ("completed", [])
        assert compare.differences(self.original, await self.read(), but_for) == []
        assert (await self.preview()).steps == []
        return job

    async def restore(self, but_for=()):
        await self.start()
        return await self.comes_back_identical(but_for)

    @staticmethod
    def png(shade, side=1):
        def chunk(body):
            return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

        header = b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0)
        pixels = zlib.compress(bytes([0, *[shade] * side]) * side)
        return b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, (header, b"IDAT" + pixels, b"IEND")))

    def image(self, shade):
        return f"data:image/png;base64,{base64.b64encode(self.png(shade)).decode()}"


@pytest.fixture
async def idle_stage(umbra, sandbox):
    await sandbox.settings(rate_limits=False)
    stage = Stage(umbra, sandbox)
    async with stage.gateway:
        yield stage


@pytest.fixture
async def stage(idle_stage):
    """Connected, and without Temporal: detection and containment must not need it."""
    await idle_stage.connect()
    await idle_stage.start(temporal=False)
    return idle_stage


@pytest.fixture
async def scene(idle_stage):
    await idle_stage.start()
    return Scene(idle_stage)
