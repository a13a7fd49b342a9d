"""A data folder that the released commit wrote, opened by this one."""

import io
import os
import subprocess
import tarfile
from types import SimpleNamespace

import pytest

from public_names import RELEASE
from system import owner
from system.stack import RunningStack
from umbra_contracts.api import guild as guild_api
from umbra_contracts.api import incidents, shield, snapshots
from umbra_contracts.base import OPERATOR, GuildPageQuery, GuildRef
from umbra_contracts.errors import NotFound
from umbra_sandbox import attacks, layouts
from umbra_stack.protection import protect, until, upgrade


@pytest.fixture
def released_source(pytestconfig, tmp_path):
    """As a `PYTHONPATH`, which comes before this checkout."""
    command = ["git", "archive", RELEASE, "libs", "services"]
    archive = subprocess.run(command, cwd=pytestconfig.rootpath, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this checkout lacks the commit {RELEASE}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extractall(tmp_path, filter="data")
    return os.pathsep.join(map(str, tmp_path.glob("*/*/src")))


async def test_a_restore_that_the_release_began_ends_exactly(data_dir, released_source):
    with RunningStack(data_dir, "--no-demo-guild", PYTHONPATH=released_source) as released:
        async with released.clients() as (discord, services):
            # The client sends fields that the release's sandbox does not know.
            made = await discord.control("POST", "/guilds", layouts.SMALL)
            guild = SimpleNamespace(
                id=made["guild_id"], owner=await discord.user(made["owner"]["id"])
            )
            await discord.control("POST", f"/guilds/{guild.id}/install")
            await upgrade(services, guild.id)
            await protect(services, guild.id)
            ref = GuildRef(guild_id=guild.id)
            config = (await services.call(guild_api.GET_GUILD, ref, OPERATOR)).config
            saved = await owner.snapshot(services, guild.id)
            original = await read_structure(discord, guild)
            for name in ("channels", "roles"):
                listed = await discord.api(guild.owner, "GET", f"/guilds/{guild.id}/{name}")
                for each in (x for x in listed if x["id"] != guild.id and not x.get("managed")):
                    within = "" if name == "channels" else f"/guilds/{guild.id}"
                    await discord.api(guild.owner, "DELETE", f"{within}/{name}/{each['id']}")
            hold = {"action": "hold_before", "method": "POST", "path": "/guilds/*/channels"}
            held = (await discord.control("POST", "/faults", hold | {"times": None}))["id"]
            job = await owner.start_restore(services, guild.id, saved.id)
            await discord.wait_for_fault(held)
            with pytest.raises(NotFound, match="no operation"):
                await services.call(shield.GET_SHIELD, ref, OPERATOR)

    with RunningStack(data_dir, "--no-demo-guild") as upgraded:
        async with upgraded.clients() as (discord, services):
            await discord.clear_faults()
            ended = await owner.finished(services, job)

            assert (ended.status, ended.skipped) == ("completed", [])
            assert await read_structure(discord, guild) == original
            assert (await services.call(guild_api.GET_GUILD, ref, OPERATOR)).config == config
            kept = await services.call(
                snapshots.LIST_SNAPSHOTS, GuildPageQuery(guild_id=guild.id), OPERATOR
            )
            assert saved.id in [each.id for each in kept.items]
            await until(
                "protection",
                lambda: services.call(incidents.RUN_CHECKUP, ref, OPERATOR),
                lambda checkup: checkup.level == "reacting",
            )
            rogue = await owner.add_rogue(discord, guild)
            assert (await attacks.nuke(discord, guild.id, rogue, interval=0.5)).stopped_at


async def read_structure(discord, guild):
    """By name, and through only the routes that the release's sandbox has."""
    roles, channels = [
        await discord.api(guild.owner, "GET", f"/guilds/{guild.id}/{name}")
        for name in ("roles", "channels")
    ]
    names = {each["id"]: each["name"] for each in roles + channels}
    return sorted((each["name"], each["permissions"]) for each in roles), sorted(
        (
            each["name"],
            names.get(each["parent_id"], ""),
            sorted((names[o["id"]], o["allow"], o["deny"]) for o in each["permission_overwrites"]),
        )
        for each in channels
    )
