"""An attack on the whole system, with parts of it dead."""

import asyncio
import signal

import pytest

from system.owner import add_umbra, changes_since, read_guild
from umbra_contracts.api import incidents
from umbra_contracts.base import OPERATOR, GuildRef
from umbra_contracts.errors import UmbraError
from umbra_sandbox import attacks
from umbra_sandbox.layouts import populate_demo_guild
from umbra_stack.protection import protect
from umbra_testkit.waiting import eventually

THRESHOLD = 3


@pytest.fixture
async def guild(discord, services):
    """Anti-nuke contains an attacker, and leaves the undo to the owner."""
    guild = await add_umbra(discord, services, await populate_demo_guild(discord))
    await protect(services, guild.id, auto_restore=False)
    return guild


async def test_a_nuke_is_stopped_without_temporal_and_undone_on_request(stack, discord, guild):
    original = await read_guild(discord, guild)
    channels = await discord.api(guild.rogue, "GET", f"/guilds/{guild.id}/channels")
    doomed = [channel for channel in channels if channel["parent_id"]][:THRESHOLD]

    async def is_disarmed():
        path = f"/guilds/{guild.id}/members/{guild.rogue.id}"
        return (await discord.api(guild.owner, "GET", path))["roles"] == []

    async with stack.down("temporal"):
        for channel in doomed:
            await discord.api(guild.rogue, "DELETE", f"/channels/{channel['id']}")
        await eventually(is_disarmed)
        the_rest = await attacks.nuke(discord, guild.id, guild.rogue)
    assert the_rest.stopped_at
    assert the_rest.done == []
    await discord.api(guild.admin, "PATCH", f"/guilds/{guild.id}", {"name": "Under repair"})

    (incident,) = await eventually(lambda: stack.cli("recovery", "incident", "list", guild.id))
    report = await stack.cli(
        "recovery", "restore", "run", guild.id, "--incident", incident["id"], "--yes"
    )

    assert [suspect["discord_user_id"] for suspect in incident["suspects"]] == [guild.rogue.id]
    assert (report["status"], report["skipped"]) == ("completed", [])
    assert await changes_since(original, discord, guild) == [
        "settings > name: was 'Stargazers', is 'Under repair'",
        f"members > {guild.rogue.id} > roles: was ['Admin', 'Regular'], is []",
    ]


async def test_kill_9_in_the_containment_call_loses_nothing_that_a_release_needs(
    stack, discord, guild
):
    original = await read_guild(discord, guild)
    held = await discord.add_fault("hold_after", "PATCH", f"/guilds/{guild.id}/members/*")
    await attacks.nuke(discord, guild.id, guild.rogue)
    await discord.wait_for_fault(held)
    await stack.kill("recovery")
    await discord.release(held, drop=True)

    (incident,) = await eventually(lambda: stack.cli("recovery", "incident", "list", guild.id))
    await stack.cli("recovery", "incident", "release", guild.id, incident["id"])

    assert incident["status"] == "contained"
    now = await read_guild(discord, guild)
    assert now.content["members"] == original.content["members"]


async def test_frozen_processes_are_replaced_and_the_guard_comes_back(
    stack, discord, services, guild
):
    frozen = ("bot", "recovery", "redis", "postgres", "temporal")

    await asyncio.gather(*(stack.kill(name, signal.SIGSTOP) for name in frozen))

    async def is_guarding():
        ref = GuildRef(guild_id=guild.id)
        return (await services.call(incidents.RUN_CHECKUP, ref, OPERATOR)).level == "reacting"

    await eventually(is_guarding, despite=(UmbraError,))
    assert (await attacks.nuke(discord, guild.id, guild.rogue, interval=0.5)).stopped_at
